#!/usr/bin/env bash
# Shows that the adaptive mode's kernels give the plain version's answer at every CPU level: this CPU's levels under
# AddressSanitizer and UBSan, and NEON under qemu-user (Debian: qemu-user, gcc-aarch64-linux-gnu, libc6-dev-arm64-cross).
set -euo pipefail
cd "$(dirname "$0")/../native/adaptive"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# build "COMPILER AND FLAGS" "LEVEL FLAGS..."...
build() {
  local compile="$1 -std=c11 -Wall -Wextra -Werror" level
  shift
  rm -f "$work"/*.o
  for level in "$@"; do
    $compile -DSR_LEVEL=$level -c level.c -o "$work/${level%% *}.o"
  done
  $compile check.c levels.c "$work"/*.o -o "$work/check"
}

# check_emulated CPU "LEVELS" also requires that just those levels are picked on that CPU.
check_emulated() {
  qemu-aarch64 -cpu "$1" "$work/check" | tee "$work/log"
  grep -q "checked: $2;" "$work/log"
}

# One AVX-512 instruction would crash the CPUs that the level is for. In EVEX form, each starts with the byte 62.
check_avxvnni_encoding() {
  ${CC:-cc} -O2 -DSR_LEVEL=$avxvnni -mavxvnni -c level.c -o "$work/encoded"
  objdump -d --insn-width=15 "$work/encoded" > "$work/log"
  if ! grep -q vpdpbusd "$work/log" || grep -qP ':\t62 ' "$work/log"; then
    echo "avxvnni: the compiled level lacks vpdpbusd, or holds AVX-512 instructions"
    exit 1
  fi
}

sanitized="${CC:-cc} -O1 -fsanitize=address,undefined -fno-sanitize-recover=all"
arm_levels=(plain "neon -DSR_NEON -march=armv8-a" "dotprod -DSR_NEON -march=armv8.2-a+dotprod")
if [ "$(uname -m)" != x86_64 ]; then
  build "$sanitized -DSR_WITH_NEON" "${arm_levels[@]}"
  "$work/check"
  exit
fi

avx2="-DSR_X86 -mavx2 -mfma" avx512="-DSR_X86 -mavx512bw -mavx512vl"
avxvnni="avxvnni $avx2" vnni_256=-mavxvnni vnni_512=-mavx512vnni emulated=
if ! grep -qs avx_vnni /proc/cpuinfo; then
  echo "this CPU lacks AVX-VNNI: that level's one new instruction is emulated"
  vnni_256=-DSR_VNNI emulated=-DSR_EMULATE_VNNI
fi
if ! grep -qs avx512_vnni /proc/cpuinfo; then
  echo "this CPU lacks AVX-512 VNNI: where AVX-512 runs, that level's one new instruction is emulated"
  vnni_512=-DSR_VNNI emulated=-DSR_EMULATE_VNNI
fi
build "$sanitized -DSR_WITH_X86 -DSR_WITH_AVXVNNI $emulated" \
  plain "avx2 $avx2" "$avxvnni $vnni_256" "avx512 $avx512" "vnni $avx512 $vnni_512"
"$work/check"
check_avxvnni_encoding

if command -v aarch64-linux-gnu-gcc > /dev/null && command -v qemu-aarch64 > /dev/null; then
  build "aarch64-linux-gnu-gcc -O2 -static -DSR_WITH_NEON" "${arm_levels[@]}"
  check_emulated cortex-a72 "plain neon" # the Raspberry Pi 4, which has no sdot
  check_emulated max "plain neon dotprod"
else
  echo "NEON not checked: it needs aarch64-linux-gnu-gcc and qemu-aarch64"
fi
