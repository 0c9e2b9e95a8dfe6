// Pairs places with the simplices that they are near, through a k-d tree of the places.
#include "kernel.h"

enum { LEAF = 24 };

typedef struct {
    double x[3];
    integer index;
} Place;

typedef struct {
    double low[3], high[3];
} Box;

// Node n has the children 2 n and 2 n + 1, which hold the halves of its places.
typedef struct {
    Place *places;
    Box *boxes;
} Tree;

// A ball, cut by half-spaces normal . x <= level.
typedef struct {
    double centre[3], radius, normals[4][3], levels[4];
    int sides;
} Region;

typedef struct {
    integer *places, *cells, count, capacity;
} Pairs;

// Moves the smaller half along an axis to the front.
static void halve(Place *places, integer count, int axis) {
    for (integer low = 0, high = count - 1; low < high;) {
        double pivot = places[count / 2].x[axis];
        integer i = low, j = high;
        while (i <= j) {
            while (places[i].x[axis] < pivot) i++;
            while (places[j].x[axis] > pivot) j--;
            if (i <= j) {
                Place kept = places[i];
                places[i++] = places[j];
                places[j--] = kept;
            }
        }
        if (j < count / 2) low = i;
        if (i > count / 2) high = j;
    }
}

static void grow(Tree tree, integer node, integer start, integer count) {
    Box box = {{INFINITY, INFINITY, INFINITY}, {-INFINITY, -INFINITY, -INFINITY}};
    for (const Place *place = tree.places + start; place < tree.places + start + count; place++)
        for (int a = 0; a < 3; a++) {
            box.low[a] = place->x[a] < box.low[a] ? place->x[a] : box.low[a];
            box.high[a] = place->x[a] > box.high[a] ? place->x[a] : box.high[a];
        }
    tree.boxes[node] = box;
    if (count <= LEAF) return;
    int longest = 0;
    for (int a = 1; a < 3; a++)
        if (box.high[a] - box.low[a] > box.high[longest] - box.low[longest]) longest = a;
    halve(tree.places + start, count, longest);
    grow(tree, 2 * node, start, count / 2);
    grow(tree, 2 * node + 1, start + count / 2, count - count / 2);
}

static inline double dot(const double *a, const double *b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }

static void search(Tree tree, integer node, integer start, integer count, const Region *region, integer cell,
                   Pairs *pairs) {
    const Box *box = tree.boxes + node;
    for (int a = 0; a < 3; a++)
        if (box->low[a] > region->centre[a] + region->radius || box->high[a] < region->centre[a] - region->radius)
            return;
    if (count > LEAF) {
        search(tree, 2 * node, start, count / 2, region, cell, pairs);
        search(tree, 2 * node + 1, start + count / 2, count - count / 2, region, cell, pairs);
        return;
    }
    for (const Place *place = tree.places + start; place < tree.places + start + count; place++) {
        double x[3];
        for (int a = 0; a < 3; a++) x[a] = place->x[a] - region->centre[a];
        bool inside = dot(x, x) <= region->radius * region->radius;
        for (int side = 0; side < region->sides; side++) inside &= dot(region->normals[side], x) <= region->levels[side];
        if (inside && pairs->count < pairs->capacity) {
            pairs->places[pairs->count] = place->index;
            pairs->cells[pairs->count] = cell;
        }
        pairs->count += inside;
    }
}

// A straight cell, and what is within the tolerance of it; or a ball that holds a curved one.
static Region region_of(int dimension, const double *corners, bool is_curved, double tolerance) {
    Region region = {.sides = is_curved ? 0 : dimension + 1};
    double x[4][3] = {0};
    for (int v = 0; v <= dimension; v++)
        for (int a = 0; a < dimension; a++) region.centre[a] += corners[v * dimension + a] / (dimension + 1);
    for (int v = 0; v <= dimension; v++) {
        for (int a = 0; a < dimension; a++) x[v][a] = corners[v * dimension + a] - region.centre[a];
        region.radius = fmax(region.radius, sqrt(dot(x[v], x[v])));
    }
    region.radius = region.radius * (is_curved ? 1.3 : 1) + 2 * tolerance;
    for (int side = 0; side < region.sides; side++) {
        const double *first = x[side], *second = x[(side + 1) % region.sides], *third = x[(side + 2) % region.sides];
        double u[3], v[3] = {0, 0, 1}, *normal = region.normals[side];
        for (int a = 0; a < 3; a++) {
            u[a] = second[a] - first[a];
            if (dimension == 3) v[a] = third[a] - first[a];
        }
        for (int a = 0; a < 3; a++) normal[a] = u[(a + 1) % 3] * v[(a + 2) % 3] - u[(a + 2) % 3] * v[(a + 1) % 3];
        if (dot(normal, first) < 0)
            for (int a = 0; a < 3; a++) normal[a] = -normal[a];
        region.levels[side] = dot(normal, first) + 2 * tolerance * sqrt(dot(normal, normal));
    }
    return region;
}

// Lists, cell by cell, the places (place, axis) that may be in the cells with these `corners` (cell, vertex, axis).
// Returns the number of pairs, which may be more than were given room, or -1 if memory ran out.
KERNEL integer pairs_nearby(int dimension, integer count, const double *places, integer cells, const double *corners,
                            const bool *curved, double tolerance, integer capacity, integer *place_indices,
                            integer *cell_indices) {
    Tree tree = {calloc(count + 1, sizeof(Place)), malloc((4 * count / LEAF + 2) * sizeof(Box))};
    Pairs pairs = {place_indices, cell_indices, -1, capacity};
    if (tree.places && tree.boxes) {
        for (integer i = 0; i < count; i++) {
            memcpy(tree.places[i].x, places + i * dimension, dimension * sizeof(double));
            tree.places[i].index = i;
        }
        grow(tree, 1, 0, count);
        pairs.count = 0;
        for (integer cell = 0; cell < cells; cell++) {
            Region region = region_of(dimension, corners + cell * dimension * (dimension + 1), curved[cell], tolerance);
            search(tree, 1, 0, count, &region, cell, &pairs);
        }
    }
    free(tree.places);
    free(tree.boxes);
    return pairs.count;
}
