// What cupyx lacks. The file includes no header, so NVRTC alone compiles it.
//
// A *set* is a sorted run of 32-bit vertices, given by its address and its length. A *wide*
// integer is a row of 64-bit limbs in two's complement, lowest first, and its arithmetic wraps at
// the width of the result. Blocks are whole warps, and the first argument counts the items.

typedef long long i64;
typedef unsigned long long u64;

#define KERNEL extern "C" __global__ void
#define WARP 32
#define ALL_LANES 0xffffffffu

__device__ inline i64 thread_number() { return (i64)blockIdx.x * blockDim.x + threadIdx.x; }

// How many vertices of a set are below the given one.
template <typename Vertex>
__device__ inline i64 rank_in(const Vertex* set, i64 length, i64 vertex) {
    i64 low = 0;
    while (low < length) {
        i64 middle = (low + length) >> 1;
        if (set[middle] < vertex) low = middle + 1;
        else length = middle;
    }
    return low;
}

// Some rows of a pattern in CSR form as sets, or without `rows` the first n.
KERNEL find_rows(i64 n, const i64* offsets, i64 origin, const i64* rows, i64* addresses,
                 i64* lengths) {
    i64 i = thread_number();
    if (i >= n) return;
    i64 row = rows ? rows[i] : i;
    addresses[i] = origin + 4 * offsets[row];
    lengths[i] = offsets[row + 1] - offsets[row];
}

// Set j fills out[offsets[j]:offsets[j + 1]], and the first one is read after `skip` vertices.
KERNEL read_vertices(i64 n, const i64* addresses, const i64* offsets, i64 n_sets, i64 skip,
                     i64* out) {
    i64 i = thread_number();
    if (i >= n) return;
    i64 row = rank_in(offsets + 1, n_sets, i + 1);
    out[i] = ((const int*)addresses[row])[i - offsets[row] + (row ? 0 : skip)];
}

// The part of each set above its vertex. Without `above`, the part below, which has its address.
KERNEL select_side(i64 n, const i64* addresses, const i64* lengths, const i64* vertices, i64* above,
                   i64* out_lengths) {
    i64 i = thread_number();
    if (i >= n) return;
    i64 rank = rank_in((const int*)addresses[i], lengths[i], vertices[i] + (above ? 1 : 0));
    if (above) above[i] = addresses[i] + 4 * rank;
    out_lengths[i] = above ? lengths[i] - rank : rank;
}

KERNEL locate(i64 n, const i64* addresses, const i64* lengths, const i64* vertices, i64* ranks,
              bool* found) {
    i64 i = thread_number();
    if (i >= n) return;
    const int* set = (const int*)addresses[i];
    i64 rank = rank_in(set, lengths[i], vertices[i]);
    ranks[i] = rank;
    found[i] = rank < lengths[i] && set[rank] == vertices[i];
}

// X∘Y, or X⟨¬Y⟩ with `complement`. A warp takes one row: its lanes read neighbouring vertices of
// one set and search the other, and a ballot keeps the result sorted. Without `out` it only counts.
KERNEL intersect(i64 n, const i64* x_addresses, const i64* x_lengths, const i64* y_addresses,
                 const i64* y_lengths, i64 complement, const i64* out, i64* counts) {
    i64 row = thread_number() / WARP;
    if (row >= n) return;
    unsigned lane = threadIdx.x % WARP;
    bool swap = !complement && y_lengths[row] < x_lengths[row];
    const int* walked = (const int*)(swap ? y_addresses : x_addresses)[row];
    const int* searched = (const int*)(swap ? x_addresses : y_addresses)[row];
    i64 n_walked = (swap ? y_lengths : x_lengths)[row];
    i64 n_searched = (swap ? x_lengths : y_lengths)[row];
    i64 count = 0;
    for (i64 start = 0; start < n_walked; start += WARP) {
        int vertex = 0;
        bool keep = false;
        if (start + lane < n_walked) {
            vertex = walked[start + lane];
            i64 rank = rank_in(searched, n_searched, vertex);
            keep = (rank < n_searched && searched[rank] == vertex) != (complement != 0);
        }
        unsigned kept = __ballot_sync(ALL_LANES, keep);
        if (keep && out) ((int*)out[row])[count + __popc(kept & ((1u << lane) - 1))] = vertex;
        count += __popc(kept);
    }
    if (lane == 0) counts[row] = count;
}

struct Wide {
    const u64* limbs;
    i64 width;

    __device__ u64 operator[](i64 j) const {
        return j < width ? limbs[j] : (u64)((i64)limbs[width - 1] >> 63);
    }
};

__device__ inline void add_product(u64* sum, i64 width, Wide left, Wide right) {
    for (i64 i = 0; i < width; i++) {
        u64 factor = left[i], carry = 0;
        if (!factor) continue;
        for (i64 j = 0; i + j < width; j++) {
            u64 low = factor * right[j] + carry;
            carry = __umul64hi(factor, right[j]) + (low < carry);
            sum[i + j] += low;
            carry += sum[i + j] < low;
        }
    }
}

// sums += left · right. An operand with a stride of 0 is one number for all rows.
KERNEL multiply_add(i64 n, u64* sums, i64 width, const u64* left, i64 left_width, i64 left_stride,
                    const u64* right, i64 right_width, i64 right_stride) {
    i64 i = thread_number();
    if (i >= n) return;
    add_product(sums + i * width, width, Wide{left + i * left_stride, left_width},
                Wide{right + i * right_stride, right_width});
}

KERNEL scale_add(i64 n, u64* sums, i64 width, const u64* values, i64 value_width, i64 value_stride,
                 i64 scale) {
    i64 i = thread_number();
    u64 limb = scale;
    if (i >= n) return;
    add_product(sums + i * width, width, Wide{&limb, 1},
                Wide{values + i * value_stride, value_width});
}

// Each addition sees whether it alone wrapped its limb, so no carry is lost or doubled.
__device__ inline void add_atomically(u64* sum, i64 width, i64 j, u64 term) {
    for (; term && j < width; j++) term = atomicAdd(sum + j, term) + term < term;
}

// sums[places] += values, or sums[0] without places. Neighbouring lanes with one place first add
// up by shuffles, in halves of limbs so that nothing wraps.
KERNEL scatter_add(i64 n, u64* sums, i64 width, const i64* places, const u64* values,
                   i64 value_width, i64 value_stride) {
    i64 i = thread_number();
    unsigned lane = threadIdx.x % WARP;
    if (i - lane >= n) return;
    i64 place = i >= n ? -1 : places ? places[i] : 0;
    i64 before = __shfl_up_sync(ALL_LANES, place, 1);
    bool leads = lane == 0 || before != place;
    unsigned leaders = __ballot_sync(ALL_LANES, leads), later_leaders = leaders >> lane >> 1;
    unsigned run = later_leaders ? __ffs(later_leaders) : WARP - lane;
    for (i64 j = 0; j < width; j++) {
        u64 limb = i < n ? Wide{values + i * value_stride, value_width}[j] : 0;
        for (unsigned shift = 0; shift < 64; shift += 32) {
            u64 part = limb >> shift & 0xffffffffu;
            if (!__ballot_sync(ALL_LANES, part != 0)) continue;
            // `longer` is the same in all lanes, and not zero while some run exceeds the distance.
            for (unsigned distance = 1, longer = ~leaders; longer; distance *= 2) {
                u64 further = __shfl_down_sync(ALL_LANES, part, distance);
                if (distance < run) part += further;
                longer &= longer >> distance;
            }
            if (!leads || i >= n) continue;
            add_atomically(sums + place * width, width, j, part << shift);
            if (shift) add_atomically(sums + place * width, width, j + 1, part >> 32);
        }
    }
}

// One stage of the fringe binomial sum: next[target] += current[source] · C(size − taken, drawn).
// A move is (source, target, taken, the row of `pascal` that holds C(0, drawn)). A row that is
// no match, and so is multiplied by zero later, may have a size that no region has.
KERNEL binomial_stage(i64 n, u64* next, i64 n_targets, const u64* current, i64 n_sources, i64 width,
                      const i64* sizes, const i64* moves, i64 n_moves, const u64* pascal,
                      i64 pascal_width, i64 largest_size) {
    i64 i = thread_number();
    if (i >= n || sizes[i] > largest_size) return;
    for (const i64* move = moves; move < moves + 4 * n_moves; move += 4) {
        if (sizes[i] < move[2]) continue;
        Wide so_far{current + (i * n_sources + move[0]) * width, width};
        Wide ways{pascal + (move[3] + sizes[i] - move[2]) * pascal_width, pascal_width};
        add_product(next + (i * n_targets + move[1]) * width, width, ways, so_far);
    }
}

// A colour table has a row for each set and a column for each of `width` vertices. A thread takes
// one cell of a compact table, whose row j stands for the row `sets[j, colour]` of a full table.

template <typename Real>
__device__ void expand(i64 n, i64 width, const Real* compact, Real* full, const int* sets,
                       const signed char* colours, i64 n_colours, i64 first, i64 full_width) {
    i64 i = thread_number(), vertex = i % width;
    if (i >= n) return;
    full[sets[i / width * n_colours + colours[vertex]] * full_width + first + vertex] = compact[i];
}

// The values are divided by 2^shift on the way.
template <typename Real>
__device__ void compact(i64 n, i64 width, Real* out, const Real* full, const int* sets,
                        const signed char* colours, i64 n_colours, i64 shift) {
    i64 i = thread_number(), vertex = i % width;
    if (i >= n) return;
    i64 set = sets[i / width * n_colours + colours[vertex]];
    out[i] = full[set * width + vertex] / (Real)(1ll << shift);
}

// The product of the colour-set semiring: out[set] = Σ left[lefts[set]] ∘ right[rights[set]].
template <typename Real>
__device__ void join(i64 n, i64 width, Real* out, const Real* left, const Real* right,
                     const int* lefts, const int* rights, i64 n_terms) {
    i64 i = thread_number(), vertex = i % width, first = i / width * n_terms;
    if (i >= n) return;
    Real sum = 0;
    for (i64 term = first; term < first + n_terms; term++)
        sum += left[lefts[term] * width + vertex] * right[rights[term] * width + vertex];
    out[i] = sum;
}

KERNEL expand_float32(i64 n, i64 width, const float* part, float* full, const int* sets,
                      const signed char* colours, i64 n_colours, i64 first, i64 full_width) {
    expand(n, width, part, full, sets, colours, n_colours, first, full_width);
}

KERNEL compact_float32(i64 n, i64 width, float* out, const float* full, const int* sets,
                       const signed char* colours, i64 n_colours, i64 shift) {
    compact(n, width, out, full, sets, colours, n_colours, shift);
}

KERNEL join_float32(i64 n, i64 width, float* out, const float* left, const float* right,
                    const int* lefts, const int* rights, i64 n_terms) {
    join(n, width, out, left, right, lefts, rights, n_terms);
}

KERNEL expand_float64(i64 n, i64 width, const double* part, double* full, const int* sets,
                      const signed char* colours, i64 n_colours, i64 first, i64 full_width) {
    expand(n, width, part, full, sets, colours, n_colours, first, full_width);
}

KERNEL compact_float64(i64 n, i64 width, double* out, const double* full, const int* sets,
                       const signed char* colours, i64 n_colours, i64 shift) {
    compact(n, width, out, full, sets, colours, n_colours, shift);
}

KERNEL join_float64(i64 n, i64 width, double* out, const double* left, const double* right,
                    const int* lefts, const int* rights, i64 n_terms) {
    join(n, width, out, left, right, lefts, rights, n_terms);
}
