# A C library, with a slow fallback in Python
. "$(dirname "$0")/common.sh"
repository '*.so'
heuristic h.py 'import ctypes
try:
    ms = ctypes.CDLL(os.path.join(os.path.dirname(__file__), "fast.so")).ms
except OSError:
    ms = lambda: 400' 'ms() / 1000'
SETUP='cc -shared -fPIC fast.c -o fast.so'
for ms in 20 300; do echo "int ms(void) { return $ms; }" > fast.c; $SETUP; save; done
gates h.py:grow "$SETUP"
