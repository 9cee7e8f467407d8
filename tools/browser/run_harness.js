// Runs the kernel harness, compiled for WASI, under Deno. It needs nothing of the system but standard output.
/// <reference lib="deno.ns" />

const NOT_SUPPORTED = 58;

/**
 * @param {number} _file
 * @param {number} pieces The address of a list of (address, length) pairs.
 * @param {number} count
 * @param {number} written Where the number of bytes written goes.
 */
function write(_file, pieces, count, written) {
  const { buffer } = /** @type {WebAssembly.Memory} */ (instance.exports.memory);
  const list = new Uint32Array(buffer, pieces, 2 * count);
  let total = 0;
  for (let at = 0; at < list.length; at += 2) {
    total += Deno.stdout.writeSync(new Uint8Array(buffer, list[at], list[at + 1]));
  }
  new DataView(buffer).setUint32(written, total, true);
  return 0;
}

const refuse = () => NOT_SUPPORTED;
const system = { fd_write: write, proc_exit: Deno.exit, fd_close: refuse, fd_seek: refuse, fd_fdstat_get: refuse };
const module = new WebAssembly.Module(Deno.readFileSync(Deno.args[0]));
const instance = new WebAssembly.Instance(module, { wasi_snapshot_preview1: system });
/** @type {() => void} */ (instance.exports._start)();
