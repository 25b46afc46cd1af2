# The real avx512 kernels, on a Skylake that Bochs emulates. It takes a quarter of an hour, so it
# runs only on request: bash .ci/run avx512
source "$(dirname "$0")/common.sh"
require_x86_64
install_packages bochs bochs-term bochsbios busybox-static cpio genisoimage isolinux \
  syslinux-common vgabios

configure avx512 -DCMAKE_EXE_LINKER_FLAGS=-static
cmake --build "$builds/avx512" --target kernel_tests -- --quiet

rm -rf "$work/bochs"
mkdir -p "$work"/bochs/{initrd,disc}
cd "$work/bochs"

kernel=$(apt-cache depends linux-image-cloud-amd64 | sed -n 's/.*Depends: \(linux-image.*\)/\1/p')
quietly apt-get download "$kernel"
dpkg-deb --fsys-tarfile ./*.deb | tar -xO --wildcards './boot/vmlinuz*' >disc/linux

cp /bin/busybox "$builds/avx512/cpp/tests/kernel_tests" initrd
cat >initrd/init <<'END'
#!/busybox sh
THETASTEP_SIMD=avx512 /kernel_tests --report_level=short --color_output=no
echo "The tests ended with status $?."
/busybox sleep 1000000
END
chmod +x initrd/init
(cd initrd && find . | cpio --quiet -o -H newc) >disc/initrd

cp /usr/lib/ISOLINUX/isolinux.bin /usr/lib/syslinux/modules/bios/ldlinux.c32 disc
# Linux does not boot on the features that are cleared, as Bochs has them.
cat >disc/isolinux.cfg <<'END'
default linux initrd=initrd console=ttyS0,115200 quiet nokaslr mitigations=off clearcpuid=xsaves,xsavec,pku,fsrm cryptomgr.notests
END
genisoimage -quiet -o disc.iso -b isolinux.bin -c boot.cat -no-emul-boot -boot-load-size 4 \
  -boot-info-table disc

cat >bochsrc <<'END'
megs: 1024
cpu: model=corei7_skylake_x, ips=200000000
ata0-master: type=cdrom, path=disc.iso, status=inserted
boot: cdrom
com1: enabled=1, mode=file, dev=serial.txt
display_library: term
sound: driver=dummy
clock: sync=none
log: /dev/null
END
echo c >continue # for the debugger, which waits before the first instruction
: >screen.txt
TERM=xterm timeout 3000 script -qfc "bochs -q -f bochsrc -rc continue" screen.txt \
  </dev/null >/dev/null 2>&1 &
emulator=$!
trap 'kill $(jobs -p) 2>/dev/null || true' EXIT

# Bochs draws on a terminal of its own, and blocks unless someone reads it.
terminal=
while kill -0 $emulator 2>/dev/null && ! grep -qs 'tests ended\|Kernel panic' serial.txt; do
  if [[ -z $terminal ]] && terminal=$(grep -aom1 '/dev/pts/[0-9]*' <(tail -n +2 screen.txt)); then
    cat "$terminal" >/dev/null 2>&1 &
  fi
  sleep 2
done
tail -n 20 serial.txt
grep -q 'Instruction set: avx512' serial.txt
grep -q 'ended with status 0[.]' serial.txt
