# A C program on `PATH`
. "$(dirname "$0")/common.sh"
repository bin/
heuristic h.py 'import subprocess' 'subprocess.call(["search"])'
SETUP='mkdir -p bin && cc search.c -o bin/search'
for ms in 20 300; do
    printf '#include <unistd.h>\nint main(void) { return usleep(%s000); }\n' $ms > search.c; sh -c "$SETUP"; save
done
export PATH=$PWD/bin:$PATH
gates h.py:grow "$SETUP"
