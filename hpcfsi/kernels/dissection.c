// Nested dissection of the graph of the blocks. Its edges are the facets, weighted by their unknowns.
#include <signal.h>

#include "blocks.h"

enum { MOST_SHARING = 48 };  // an unknown in more blocks says nothing about which are neighbours
enum { FEWEST_FOR_METIS = 24, FEWEST_TO_SMOOTH = 48 };  // blocks
enum { MOST_TRIED = 100 };  // without METIS, all axes are tried only while the parts are fewer
enum { OUTSIDE = -1 };
enum { METIS_OK = 1, METIS_INTERRUPTED = -4, METIS_OPTIONS = 40, METIS_NCUTS = 7, METIS_UFACTOR = 16 };

typedef int Metis(int *, int *, int *, int *, int *, int *, int *, int *, void *, void *, int *, int *, int *);

typedef struct {
    int *starts, *neighbours, *weights;
} Graph;

typedef struct {
    double key;
    int block;
    float reach;  // how far its neighbours lie along any axis
} Item;

typedef struct {
    Graph graph, part;  // `part` is that of the blocks which METIS cuts
    int *sizes, *part_sizes, *part_sides, *best;
    int *sides;  // of each block: 0 or 1 while it is being cut, and else OUTSIDE
    float *reaches;
    Item *items;
    const double *centres;
    int dimension, leaf_rows, total, count;
    Metis *metis;
    int *node_of, *parents;
} Dissection;

// Two blocks are neighbours if they share unknowns. One that many share counts for less with each of them.
static Graph graph_of(const integer *table, int blocks, int slot_count) {
    int *ends = calloc(slot_count + 1, sizeof(int));
    for (int block = 0; block < blocks; block++) {
        const Kind *kind = kind_of(table, block);
        for (int i = 0; i < kind->size; i++) ends[slots_of(kind, block)[i] + 1]++;
    }
    size_t bound = 1;
    for (int slot = 0; slot < slot_count; slot++) {
        int sharing = ends[slot + 1];
        if (sharing <= MOST_SHARING) bound += sharing * (sharing - 1);
        ends[slot + 1] += ends[slot];
    }
    int *sharers = malloc((ends[slot_count] + 1) * sizeof(int));
    for (int block = 0; block < blocks; block++) {
        const Kind *kind = kind_of(table, block);
        for (int i = 0; i < kind->size; i++) sharers[ends[slots_of(kind, block)[i]]++] = block;
    }
    int share[MOST_SHARING + 1];
    for (int sharing = 2; sharing <= MOST_SHARING; sharing++) share[sharing] = 1 + 11 / (sharing - 1);
    Graph graph = {calloc(blocks + 1, sizeof(int)), malloc(bound * sizeof(int)), malloc(bound * sizeof(int))};
    int *places = malloc((blocks + 1) * sizeof(int));
    memset(places, -1, blocks * sizeof(int));
    for (int block = 0, edges = 0; block < blocks; graph.starts[++block] = edges) {
        const Kind *kind = kind_of(table, block);
        for (int i = 0; i < kind->size; i++) {
            int slot = slots_of(kind, block)[i];
            int start = slot ? ends[slot - 1] : 0;
            if (slot == slot_count - 1 || ends[slot] - start > MOST_SHARING) continue;
            for (int k = start; k < ends[slot]; k++) {
                int other = sharers[k];
                if (other == block) continue;
                if (places[other] < graph.starts[block]) {
                    places[other] = edges;
                    graph.neighbours[edges] = other;
                    graph.weights[edges++] = 0;
                }
                graph.weights[places[other]] += share[ends[slot] - start];
            }
        }
    }
    free(ends), free(sharers), free(places);
    return graph;
}

static void find_reaches(Dissection *d) {
    for (int block = 0; block < d->total; block++)
        for (int k = d->graph.starts[block]; k < d->graph.starts[block + 1]; k++)
            for (int axis = 0; axis < d->dimension; axis++) {
                const double *x = d->centres + axis;
                float step = fabs(x[(size_t)block * d->dimension] - x[(size_t)d->graph.neighbours[k] * d->dimension]);
                d->reaches[block] = 1.001f * step > d->reaches[block] ? 1.001f * step : d->reaches[block];
            }
}

// Puts the `rank` least keys first.
static void select_least(Item *items, int count, int rank) {
    for (int low = 0, high = count; high - low > 1;) {
        Item pivot = items[(low + high) / 2];
        items[(low + high) / 2] = items[high - 1];
        int less = low;
        for (int i = low; i < high - 1; i++) {
            Item item = items[i];
            items[i] = items[less];
            items[less] = item;
            less += (item.key < pivot.key) | ((item.key == pivot.key) & (item.block < pivot.block));
        }
        items[high - 1] = items[less];
        items[less] = pivot;
        if (less == rank) return;
        if (less < rank) low = less + 1;
        else high = less;
    }
}

// The weight of a block's edges to one side.
static int weight_to(const Dissection *d, int block, int side) {
    int weight = 0;
    for (int k = d->graph.starts[block]; k < d->graph.starts[block + 1]; k++)
        weight += (d->sides[d->graph.neighbours[k]] == side) * d->graph.weights[k];
    return weight;
}

// Halves the blocks across an axis, then moves over those that stick out of the cut. Returns its weight.
static integer cut_across(Dissection *d, const int *blocks, int count, int axis) {
    Item *items = d->items;
    for (int i = 0; i < count; i++) {
        const double *x = d->centres + (size_t)blocks[i] * d->dimension;
        // A slight shear breaks the ties of a structured mesh, so that its cuts stay straight.
        items[i] = (Item){x[axis] + 1e-5 * x[axis ? axis - 1 : d->dimension - 1], blocks[i], d->reaches[blocks[i]]};
    }
    select_least(items, count, count / 2);
    double middle = items[count / 2].key;
    int near = 0;
    for (int i = 0; i < count; i++) {
        d->sides[items[i].block] = i >= count / 2;
        bool is_near = fabs(items[i].key - middle) <= items[i].reach;
        items[near] = items[i];
        near += is_near;
    }
    integer cut = 0;
    if (count < FEWEST_TO_SMOOTH && !d->metis) return cut;
    for (int i = 0; i < near; i++) cut += d->sides[items[i].block] ? weight_to(d, items[i].block, 0) : 0;
    for (int i = 0; i < near && count > 8; i++) {
        int *side = d->sides + items[i].block;
        int gain = weight_to(d, items[i].block, !*side) - weight_to(d, items[i].block, *side);
        if (gain > 0) *side = !*side, cut -= gain;
    }
    return cut;
}

// Returns the weight of the cut, or -1.
static integer cut_by_metis(Dissection *d, const int *blocks, int count) {
    for (int i = 0; i < count; i++) d->sides[blocks[i]] = i;
    for (int i = 0, edges = 0; i < count; d->part.starts[++i] = edges) {
        d->part_sizes[i] = d->sizes[blocks[i]];
        for (int k = d->graph.starts[blocks[i]]; k < d->graph.starts[blocks[i] + 1]; k++) {
            d->part.neighbours[edges] = d->sides[d->graph.neighbours[k]];
            d->part.weights[edges] = d->graph.weights[k];
            edges += d->part.neighbours[edges] != OUTSIDE;
        }
    }
    int options[METIS_OPTIONS], constraints = 1, parts = 2, cut;
    memset(options, -1, sizeof options);
    // The first cuts decide the cost, which in 3D grows far faster than that of trying them.
    int trials = d->dimension == 2 || d->total < 600 ? 4 : d->total < 2400 ? d->total / 150 : 16;
    options[METIS_NCUTS] = count > d->total / 12 ? trials : 1 + trials / 16;
    options[METIS_UFACTOR] = 150;
    int status = d->metis(&count, &constraints, d->part.starts, d->part.neighbours, d->part_sizes, NULL,
                          d->part.weights, &parts, NULL, NULL, options, &cut, d->part_sides);
    if (status == METIS_INTERRUPTED) raise(SIGTERM);  // METIS has caught what was meant for the run
    for (int i = 0; i < count; i++) d->sides[blocks[i]] = d->part_sides[i];
    return status == METIS_OK ? cut : -1;
}

// Keeps the present cut if it is the lightest so far, beside the sizes of its two sides.
static void judge(Dissection *d, const int *blocks, int count, integer cut, double *least) {
    if (cut < 0) return;
    integer rows = 0, second_rows = 0, second = 0;
    for (int i = 0; i < count; i++) {
        rows += d->sizes[blocks[i]];
        second_rows += d->sides[blocks[i]] * d->sizes[blocks[i]];
        second += d->sides[blocks[i]];
    }
    double score = (cut + 1) / ((double)second_rows * (rows - second_rows));
    if (score < *least && second > count / 16 && count - second > count / 16) {
        *least = score;
        for (int i = 0; i < count; i++) d->best[i] = d->sides[blocks[i]];
    }
}

static int longest_axis(const Dissection *d, const int *blocks, int count) {
    int longest = 0;
    double most = 0;
    for (int axis = 0; axis < d->dimension; axis++) {
        double low = INFINITY, high = -INFINITY;
        for (int i = 0; i < count; i += 1 + count / 64) {
            double x = d->centres[(size_t)blocks[i] * d->dimension + axis];
            low = x < low ? x : low;
            high = x > high ? x : high;
        }
        if (high - low > most) most = high - low, longest = axis;
    }
    return longest;
}

// Reorders the blocks into two sides, and returns the length of the first.
VECTORISED static int bisect(Dissection *d, int *blocks, int count) {
    for (int i = 0; i < count; i++) d->best[i] = i >= count / 2;
    double least = INFINITY;
    int longest = longest_axis(d, blocks, count);
    for (int axis = 0; axis < d->dimension; axis++)
        if (axis == longest || d->metis || count > d->total / MOST_TRIED)
            judge(d, blocks, count, cut_across(d, blocks, count, axis), &least);
    if (d->metis && count >= FEWEST_FOR_METIS) judge(d, blocks, count, cut_by_metis(d, blocks, count), &least);
    int first = 0, second = 0;
    for (int i = 0; i < count; i++) {
        d->sides[blocks[i]] = OUTSIDE;
        d->part_sides[second] = blocks[first] = blocks[i];
        second += d->best[i];
        first += !d->best[i];
    }
    memcpy(blocks + first, d->part_sides, second * sizeof(int));
    return first;
}

static int grow(Dissection *d, int *blocks, int count) {
    int rows = 0;
    for (int i = 0; i < count && rows <= d->leaf_rows; i++) rows += d->sizes[blocks[i]];
    if (count < 2 || rows <= d->leaf_rows) {
        for (int i = 0; i < count; i++) d->node_of[blocks[i]] = d->count;
        return d->count++;
    }
    int first = bisect(d, blocks, count);
    int left = grow(d, blocks, first);
    int right = grow(d, blocks + first, count - first);
    d->parents[left] = d->parents[right] = d->count;
    return d->count++;
}

// A binary tree whose nodes come after their children: the leaf of each block, and the parent of each node, which for
// the root is the number of nodes. Returns that. `metis` is the address of METIS_PartGraphRecursive, or zero.
KERNEL int dissect(const integer *table, int blocks, int slot_count, int dimension, const double *centres,
                   int leaf_rows, integer metis, int *node_of, int *parents) {
    Dissection d = {graph_of(table, blocks, slot_count), .centres = centres, .dimension = dimension,
                    .leaf_rows = leaf_rows, .total = blocks, .metis = (Metis *)metis, .node_of = node_of,
                    .parents = parents};
    int *order;  // of the blocks; those below a node are a range of it
    int **arrays[] = {&d.sizes, &d.part_sizes, &d.part_sides, &d.sides, &d.best, &order, &d.part.starts};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++) *arrays[i] = calloc(blocks + 1, sizeof(int));
    d.part.neighbours = malloc((d.graph.starts[blocks] + 1) * sizeof(int));
    d.part.weights = malloc((d.graph.starts[blocks] + 1) * sizeof(int));
    d.items = malloc((blocks + 1) * sizeof(Item));
    d.reaches = calloc(blocks + 1, sizeof(float));
    find_reaches(&d);
    for (int block = 0; block < blocks; block++) {
        order[block] = block;
        d.sides[block] = OUTSIDE;
        d.sizes[block] = kind_of(table, block)->size;
    }
    int root = grow(&d, order, blocks);
    parents[root] = d.count;
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++) free(*arrays[i]);
    free(d.graph.starts), free(d.graph.neighbours), free(d.graph.weights);
    free(d.part.neighbours), free(d.part.weights), free(d.items), free(d.reaches);
    return d.count;
}
