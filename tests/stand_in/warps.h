// CUDA's execution model on the host, for kernels that use warps but no shared memory.
//
// Each lane is a fibre. A lane runs until its next shuffle or ballot, and then the next lane does.
// A warp whose lanes do not all meet at the same call is an error, as it is undefined on a device.

#include <setjmp.h>
#include <ucontext.h>

#include <cstdint>
#include <cstring>
#include <string>
#include <type_traits>
#include <utility>

#define __global__
#define __device__

static struct { unsigned x; } threadIdx, blockIdx, blockDim;

namespace emulation {

constexpr unsigned LANES = 32;
constexpr int FINISHED = 0;

static jmp_buf scheduler, lanes[LANES];
static unsigned lane;
static int waits_at[LANES];               // the line of a call, or FINISHED
static uint64_t offered[LANES], met[LANES];  // at this meeting, and at the last
static void (*kernel)(const int64_t*);
static const int64_t* arguments;

__attribute__((noinline)) static void pause(int line) {
    waits_at[lane] = line;
    if (!_setjmp(lanes[lane])) _longjmp(scheduler, 1);
}

__attribute__((noinline)) static void resume() {
    if (!_setjmp(scheduler)) _longjmp(lanes[lane], 1);
}

static void serve() {
    for (;;) {
        pause(FINISHED);
        kernel(arguments);
    }
}

// Only the start needs ucontext, whose switches would each cost a system call.
static bool start_fibres() {
    alignas(16) static char stacks[LANES][1 << 16];
    static ucontext_t context;
    for (lane = 0; lane < LANES; lane++) {
        getcontext(&context);
        context.uc_stack.ss_sp = stacks[lane];
        context.uc_stack.ss_size = sizeof stacks[lane];
        makecontext(&context, serve, 0);
        if (!_setjmp(scheduler)) setcontext(&context);
    }
    return true;
}

static const uint64_t* meet(unsigned mask, uint64_t value, int line) {
    offered[lane] = value;
    pause(mask == ~0u ? line : -1 - (int)lane);  // a partial mask is not emulated, and so fails
    return met;
}

template <typename T>
T shuffle(unsigned mask, T value, int offset, int line) {
    const uint64_t* values = meet(mask, (uint64_t)value, line);
    return lane + offset < LANES ? (T)values[lane + offset] : value;
}

static unsigned ballot(unsigned mask, bool vote, int line) {
    const uint64_t* votes = meet(mask, vote, line);
    unsigned bits = 0;
    for (unsigned other = 0; other < LANES; other++) bits |= (unsigned)votes[other] << other;
    return bits;
}

// Blocks, warps and lanes run from last to first, since no kernel may count on their order.
static bool run(void (*call)(const int64_t*), unsigned grid, unsigned block, const int64_t* given) {
    static bool is_ready = false;
    is_ready = is_ready || start_fibres();
    kernel = call, arguments = given, blockDim.x = block;
    for (blockIdx.x = grid; blockIdx.x--;)
        for (unsigned warp = block / LANES; warp--;) do {
                for (lane = LANES; lane--;) {
                    threadIdx.x = warp * LANES + lane;
                    resume();
                }
                for (int line : waits_at)
                    if (line != waits_at[0]) return is_ready = false;
                std::memcpy(met, offered, sizeof met);
            } while (waits_at[0] != FINISHED);
    return true;
}

template <typename... Parameters, std::size_t... I>
void apply(void (*function)(Parameters...), const int64_t* given, std::index_sequence<I...>) {
    function((Parameters)given[I]...);
}

template <typename... Parameters>
void apply(void (*function)(Parameters...), const int64_t* given) {
    apply(function, given, std::index_sequence_for<Parameters...>{});
}

// For each parameter: "=" for a value or "*" for a pointer, then numpy's kind and size.
template <typename Parameter, typename T = std::remove_cv_t<std::remove_pointer_t<Parameter>>>
std::string described() {
    char kind = std::is_same_v<T, bool> ? 'b' : std::is_floating_point_v<T> ? 'f' : 'i';
    return {std::is_pointer_v<Parameter> ? '*' : '=', kind, char('0' + sizeof(T)), ' '};
}

template <typename... Parameters>
std::string signature(void (*)(Parameters...)) {
    return (described<Parameters>() + ...);
}

}  // namespace emulation

#define __shfl_up_sync(mask, value, by) emulation::shuffle(mask, value, -(int)(by), __LINE__)
#define __shfl_down_sync(mask, value, by) emulation::shuffle(mask, value, (int)(by), __LINE__)
#define __ballot_sync(mask, vote) emulation::ballot(mask, vote, __LINE__)
#define __popc __builtin_popcount
#define __ffs __builtin_ffs

static unsigned long long __umul64hi(unsigned long long left, unsigned long long right) {
    return (unsigned __int128)left * right >> 64;
}

static unsigned long long atomicAdd(unsigned long long* address, unsigned long long term) {
    return std::exchange(*address, *address + term);
}

#define EXPORT(name)                                                                          \
    extern "C" bool run_##name(unsigned grid, unsigned block, const int64_t* given) {         \
        return emulation::run([](const int64_t* a) { emulation::apply(name, a); }, grid, block, \
                              given);                                                         \
    }                                                                                         \
    extern "C" const char* signature_##name() {                                               \
        static std::string text = emulation::signature(name);                                 \
        return text.c_str();                                                                  \
    }
