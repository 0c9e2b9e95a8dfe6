// From a tree of blocks to the fronts that eliminate their unknowns.
#include "blocks.h"
#include "fronts.h"

// Finds the lowest node that holds all blocks of each slot, or -1 if it has none, and lists the slots in the order in
// which they are first met. `sequence` has the blocks by rising node. Returns the length of the list.
KERNEL int meet(const integer *table, int blocks, const int *sequence, const int *node_of, const int *parents,
                int slot_count, int *meeting, int *met) {
    int count = 0;
    memset(meeting, -1, slot_count * sizeof(int));
    for (int k = 0; k < blocks; k++) {
        const Kind *kind = kind_of(table, sequence[k]);
        int node = node_of[sequence[k]];
        for (int i = 0; i < kind->size; i++) {
            int slot = slots_of(kind, sequence[k])[i];
            if (slot == slot_count - 1) continue;
            if (meeting[slot] < 0) meeting[met[count++] = slot] = node;
            while (meeting[slot] < node) meeting[slot] = parents[meeting[slot]];
        }
    }
    return count;
}

// Sorts the items by their keys, and keeps the order of equals. `places` comes in with where each key starts.
KERNEL void sort_by(int count, const int *items, const int *keys, int *places, int *sorted) {
    for (int i = 0; i < count; i++) sorted[places[keys[items[i]]]++] = items[i];
}

// Links the fronts to their children and blocks. A node without pivots leaves both to the nearest above it that has
// some; if there is none, it stays, with its own blocks. `depths` gets how many fronts lie above each.
KERNEL void link_fronts(const integer *table, int blocks, const int *node_of, int nodes, const int *parents,
                        integer *front_table, int *block_before, int *depths) {
    Front *fronts = (Front *)front_table;
    int *heirs = malloc((nodes + 1) * sizeof(int));
    heirs[nodes] = -1;
    for (int node = nodes - 1; node >= 0; node--) {
        int above = heirs[parents[node]];
        heirs[node] = fronts[node].pivots ? node : above;
        depths[node] = above < 0 ? 0 : depths[above] + 1;
        fronts[node].is_root = above < 0;
        fronts[node].last_child = fronts[node].sibling = fronts[node].last_block = -1;
    }
    for (int block = 0; block < blocks; block++) {
        Front *front = fronts + (heirs[node_of[block]] < 0 ? node_of[block] : heirs[node_of[block]]);
        block_before[block] = front->last_block;
        front->last_block = block;
        front->is_complex |= kind_of(table, block)->is_complex;
    }
    for (int node = 0; node < nodes; node++)
        if (fronts[node].pivots && !fronts[node].is_root) {
            Front *parent = fronts + heirs[parents[node]];
            fronts[node].sibling = parent->last_child;
            parent->last_child = node;
            parent->is_complex |= fronts[node].is_complex;
        }
    free(heirs);
}

static int compare(const void *a, const void *b) { return *(const int *)a - *(const int *)b; }

static void sort(int *items, int count) {
    if (count > 100) return qsort(items, count, sizeof(int), compare);
    for (int i = 1; i < count; i++) {
        int item = items[i], k = i;
        for (; k && items[k - 1] > item; k--) items[k] = items[k - 1];
        items[k] = item;
    }
}

static int merge(const int *a, int a_count, const int *b, int b_count, int *both) {
    int i = 0, k = 0, count = 0;
    while (i < a_count && k < b_count) {
        int x = a[i], y = b[k];
        both[count++] = x < y ? x : y;
        i += x <= y;
        k += y <= x;
    }
    while (i < a_count) both[count++] = a[i++];
    while (k < b_count) both[count++] = b[k++];
    return count;
}

// Lists the slots of each front, by their `turns`: their places in the `order` of elimination. The border has the
// last of all `total` turns. Returns how many there are in all, or -1 if that is more than the capacity.
KERNEL integer list_rows(const integer *table, const int *block_before, int nodes, integer *front_table,
                         const int *turns, const int *order, int total, integer capacity, int *rows) {
    Front *fronts = (Front *)front_table;
    int *seen = calloc(3 * (size_t)total + 1, sizeof(int));
    int *list = seen + total, *spare = list + total;
    integer used = 0;
    for (int node = 0; node < nodes; node++) {
        Front *front = fronts + node;
        int count = 0, border = 0;
        for (int block = front->last_block; block >= 0; block = block_before[block]) {
            const Kind *kind = kind_of(table, block);
            border = kind->border ? kind->border : border;
            for (int i = 0; i < kind->size; i++) {
                int turn = turns[slots_of(kind, block)[i]];
                if (turn >= 0 && seen[turn] <= node) seen[list[count++] = turn] = node + 1;
            }
        }
        sort(list, count);
        for (int turn = total - border; turn < total; turn++) list[count++] = turn;
        for (int child = front->last_child; child >= 0; child = fronts[child].sibling) {
            int *merged = spare;
            const Front *below = fronts + child;
            count = merge(list, count, rows + below->rows + below->pivots, below->size - below->pivots, merged);
            spare = list;
            list = merged;
        }
        front->rows = used;
        front->size = count;
        if ((used += count) > capacity) break;
        memcpy(rows + front->rows, list, count * sizeof(int));
    }
    free(seen);
    for (integer i = 0; i < used && used <= capacity; i++) rows[i] = order[rows[i]];
    return used > capacity ? -1 : used;
}

// Gives each front its offsets, and `lengths` those of the factors and the stack. The stack grows from both ends, and a
// front takes the end that its children do not, so nothing is ever moved.
KERNEL void lay_out(int nodes, integer *front_table, const int *depths, integer *lengths) {
    Front *fronts = (Front *)front_table;
    integer factors = 0, peak = 0, ends[2] = {0, 0};
    for (int node = 0; node < nodes; node++) {
        Front *front = fronts + node;
        integer rest = front->size - front->pivots;
        int end = depths[node] % 2;
        front->factor = factors;
        factors += stored(front->pivots, front->size, front->size) << front->is_complex;
        integer length = stored(rest, rest, front->size) << front->is_complex;
        front->update = end ? -ends[1] - length - 1 : ends[0];
        ends[end] += length;
        peak = ends[0] + ends[1] > peak ? ends[0] + ends[1] : peak;
        for (int child = front->last_child; child >= 0; child = fronts[child].sibling) {
            rest = fronts[child].size - fronts[child].pivots;
            ends[!end] -= stored(rest, rest, fronts[child].size) << fronts[child].is_complex;
        }
    }
    for (int node = 0; node < nodes; node++) fronts[node].update += fronts[node].update < 0 ? peak + 1 : 0;
    lengths[0] = factors;
    lengths[1] = peak;
}
