# A CMake program with a generated header
. "$(dirname "$0")/common.sh"
mkdir -p sdsolver/{src,cmake,scripts/bench}; cd sdsolver; start master
printf '%s\n' 'build*/' '*.pyc' > .gitignore
cat > CMakeLists.txt <<'E'
cmake_minimum_required(VERSION 3.13)
project(sdsolver C)
include(cmake/Tuning.cmake)
configure_file(src/config.h.in config.h)
add_executable(sdsolve src/main.c)
target_include_directories(sdsolve PRIVATE ${CMAKE_BINARY_DIR})
set_target_properties(sdsolve PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_BINARY_DIR}/bin)
E
echo 'set(TABU_ITERS 20)' > cmake/Tuning.cmake
echo '#define TABU_ITERS @TABU_ITERS@' > src/config.h.in
cat > src/main.c <<'E'
/* Reads the edges as "supply room node demand", grouped by supply. Prints "supply node". */
#include <stdio.h>
#include <unistd.h>
#include "config.h"
static char taken[1 << 20];
int main(void) {
    long s, cap, n, d, last = -1, room = 0;
    usleep(TABU_ITERS * 1000);
    while (scanf("%ld %ld %ld %ld", &s, &cap, &n, &d) == 4) {
        if (s != last) { last = s; room = cap; }
        if (!taken[n] && d <= room) { taken[n] = 1; room -= d; printf("%ld %ld\n", s, n); }
    }
    return 0;
}
E
cat > env.sh <<'E'
# Source this from the top of the checkout.
export SDSOLVER_ROOT=$PWD
export PATH=$SDSOLVER_ROOT/build/bin:$PATH
export OMP_NUM_THREADS=1
E
cat > scripts/bench/wrapper.py <<'E'
import subprocess


def tabu(graph):
    S, D = list(graph.supply), list(graph.demand)
    index = {n: i for i, n in enumerate(D)}
    text = "".join(
        f"{i} {graph.supply[s]} {index[n]} {graph.demand[n]}\n"
        for i, s in enumerate(S) for n in graph.neighbours(s) if n in index
    )
    out = subprocess.run(["sdsolve"], input=text, text=True, capture_output=True, check=True).stdout
    parts = {s: [] for s in S}
    for line in out.splitlines():
        s, n = map(int, line.split())
        parts[S[s]].append(D[n])
    return parts
E
save "Tabu search"
echo 'set(TABU_ITERS 300)' > cmake/Tuning.cmake
save "Use the irace settings"
SETUP='cmake -S . -B build -DCMAKE_BUILD_TYPE=Release && cmake --build build'
bash -c "$SETUP" > /dev/null
. ./env.sh
gates scripts/bench/wrapper.py:tabu "$SETUP"
