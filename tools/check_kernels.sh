#!/usr/bin/env bash
# Shows that the adaptive mode's kernels give the plain version's answer at every CPU level: this CPU's levels under
# AddressSanitizer and UBSan, and NEON under qemu-user (Debian: qemu-user, gcc-aarch64-linux-gnu, libc6-dev-arm64-cross).
set -euo pipefail
cd "$(dirname "$0")/../native/adaptive"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# check "RUNNER" "COMPILER AND FLAGS" "LEVEL FLAGS..."...
check() {
  local runner=$1 compile="$2 -std=c11 -Wall -Wextra -Werror" level
  shift 2
  rm -f "$work"/*.o
  for level in "$@"; do
    $compile -DSR_LEVEL=$level -c level.c -o "$work/${level%% *}.o"
  done
  $compile check.c levels.c "$work"/*.o -o "$work/check"
  $runner "$work/check"
}

sanitized="${CC:-cc} -O1 -fsanitize=address,undefined -fno-sanitize-recover=all"
neon="neon -DSR_NEON -march=armv8.2-a+dotprod"
if [ "$(uname -m)" != x86_64 ]; then
  check "" "$sanitized -DSR_WITH_NEON" plain "$neon"
  exit
fi

vnni=-mavx512vnni emulated=
if ! grep -qs avx512_vnni /proc/cpuinfo; then
  echo "this CPU lacks VNNI: where AVX-512 runs, that level's one new instruction is emulated"
  vnni=-DSR_VNNI emulated=-DSR_EMULATE_VNNI
fi
avx512="-DSR_X86 -mavx512bw -mavx512vl"
check "" "$sanitized -DSR_WITH_X86 $emulated" plain "avx2 -DSR_X86 -mavx2 -mfma" "avx512 $avx512" "vnni $avx512 $vnni"

if command -v aarch64-linux-gnu-gcc > /dev/null && command -v qemu-aarch64 > /dev/null; then
  check "qemu-aarch64 -cpu max" "aarch64-linux-gnu-gcc -O2 -static -DSR_WITH_NEON" plain "$neon" | tee "$work/log"
  grep -q neon "$work/log"
else
  echo "NEON not checked: it needs aarch64-linux-gnu-gcc and qemu-aarch64"
fi
