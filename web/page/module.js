// Calls into the WebAssembly module. The other half is web/src/exports.rs.

/** Gives `run(command, bytes)`, which throws what the module refuses. */
export async function loadModule(code) {
  const module = await WebAssembly.compile(code);
  // Dependencies import a source of randomness, which verifying never needs.
  const imports = {};
  for (const { module: from, name } of WebAssembly.Module.imports(module)) {
    (imports[from] ??= {})[name] = () => {
      throw new Error(`the module called ${name}, which this page does not supply`);
    };
  }
  const { exports } = await WebAssembly.instantiate(module, imports);
  // Made anew for each use, since memory moves when it grows.
  const buffer = () =>
    new Uint8Array(exports.memory.buffer, exports.albatross_buffer() >>> 0, exports.albatross_length() >>> 0);
  const output = () => new TextDecoder().decode(buffer());

  let crash = null;
  return (command, bytes = new Uint8Array()) => {
    if (crash) throw crash;
    const json = new TextEncoder().encode(JSON.stringify(command));
    try {
      exports.albatross_reserve(json.length + bytes.length);
      buffer().set(json);
      buffer().set(bytes, json.length);
      exports.albatross_run(json.length);
    } catch (error) {
      // It stopped halfway, so nothing that it would say from now on can be believed.
      crash = new Error(`the module crashed: ${output().slice(0, 300) || error.message}`);
      throw crash;
    }
    const { ok, error } = JSON.parse(output());
    if (error !== undefined) throw new Error(error);
    return ok;
  };
}
