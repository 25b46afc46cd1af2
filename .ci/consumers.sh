# Separate C++ projects that use the library with no Python: as a subdirectory, and installed.
# tests/project/test_packaging.py builds the third, against the wheel.
source "$(dirname "$0")/common.sh"

dir=$work/consumers
rm -rf "$dir" "$builds"/consumer-*

# build SOURCE NAME [CMAKE OPTION...]
build() {
  cmake -S "$1" -B "$builds/consumer-$2" -G Ninja --log-level=WARNING --no-warn-unused-cli \
    -DCMAKE_DISABLE_FIND_PACKAGE_{Python,Python3,pybind11}=ON "${@:3}"
  cmake --build "$builds/consumer-$2" -- --quiet
}

# This host has no flags of its own, so that any flag in its commands has leaked.
build cpp/tests/consumers/subdirectory subdirectory -DCMAKE_CXX_FLAGS= \
  -DTHETASTEP_QUICK_KERNELS:INTERNAL=ON
run_ctest consumer-subdirectory

build . library
quietly cmake --install "$builds/consumer-library" --prefix "$dir/installed"
rm -r "$builds/consumer-library"
mv "$dir/installed" "$dir/moved"
if grep -rF -e "$root" -e "$dir" "$dir/moved" --include='*.cmake'; then
  echo "The installed package holds an absolute path."
  exit 1
fi
build cpp/tests/consumers/package package -DCMAKE_PREFIX_PATH="$dir/moved"
"$builds/consumer-package/host"
