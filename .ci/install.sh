# Installs the compilers and emulators from Debian, and the other tools from PyPI.
source "$(dirname "$0")/common.sh"

install_packages ccache clang clang-19 g++ g++-11 g++-aarch64-linux-gnu g++-mingw-w64-x86-64-posix \
  git libc++-19-dev libc++abi-19-dev libclang-rt-dev lld-19 qemu-user wine wine64

[[ -d $tools ]] || python3 -m venv "$tools"
"$tools/bin/pip" install --quiet --requirement .ci/requirements.txt
