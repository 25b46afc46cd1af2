# Separate C++ projects that use the library with no Python: as a subdirectory, and installed.
# tests/project/test_packaging.py builds the third, against the wheel.
source "$(dirname "$0")/common.sh"

dir=$work/consumers
rm -rf "$dir"

# build SOURCE NAME [CMAKE OPTION...]
build() {
  cmake -S "$1" -B "$dir/$2" -G Ninja --log-level=WARNING --no-warn-unused-cli \
    -DCMAKE_DISABLE_FIND_PACKAGE_{Python,Python3,pybind11}=ON "${@:3}"
  cmake --build "$dir/$2" -- --quiet
}

build cpp/tests/consumers/subdirectory subdirectory
run_ctest consumers/subdirectory

build . library
quietly cmake --install "$dir/library" --prefix "$dir/installed"
rm -r "$dir/library"
mv "$dir/installed" "$dir/moved"
if grep -rF -e "$root" -e "$dir" "$dir/moved" --include='*.cmake'; then
  echo "The installed package holds an absolute path."
  exit 1
fi
build cpp/tests/consumers/package package -DCMAKE_PREFIX_PATH="$dir/moved"
"$dir/package/host"
