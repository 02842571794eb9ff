// Requests with a limit on their time and on the size of their answers.

const FILE_MS = 300_000;
const ERROR_CHARACTERS = 200;

/** A file from beside the page, or null if there is none. */
export async function fetchFile(name, maxBytes) {
  try {
    // Revalidated, since the same port may serve another chain tomorrow.
    const { status, bytes } = await request(name, { cache: "no-cache" }, FILE_MS, maxBytes);
    if (status !== 200 && status !== 404) throw new Error(`it answered with status ${status}`);
    return status === 200 ? bytes : null;
  } catch (error) {
    throw new Error(`cannot load ${name} from the page's server: ${error.message}`);
  }
}

export async function askGateway(api, question, ms, maxBytes) {
  // Without a content type the browser sends no preflight request.
  const options = { method: "POST", body: question, credentials: "omit", redirect: "error" };
  const { status, bytes } = await request(`${api}/v1/fetch`, options, ms, maxBytes);
  if (status !== 200) throw new Error(`it answered with status ${status}${reasonIn(bytes)}`);
  return bytes;
}

async function request(url, options, ms, maxBytes) {
  try {
    const response = await fetch(url, { ...options, signal: AbortSignal.timeout(ms) });
    return { status: response.status, bytes: await readBody(response, maxBytes) };
  } catch (error) {
    if (["TimeoutError", "AbortError"].includes(error.name)) throw new Error(`it took more than ${ms / 1000} s`);
    // A browser does not tell a page why.
    throw error instanceof TypeError ? new Error("it cannot be reached") : error;
  }
}

async function readBody(response, maxBytes) {
  const reader = response.body?.getReader();
  const parts = [];
  let length = 0;
  while (reader) {
    const { done, value } = await reader.read();
    if (done) break;
    length += value.length;
    if (length > maxBytes) {
      await reader.cancel();
      throw new Error(`its answer is longer than ${maxBytes} bytes`);
    }
    parts.push(value);
  }
  return new Uint8Array(await new Blob(parts).arrayBuffer());
}

function reasonIn(bytes) {
  try {
    const { message } = JSON.parse(new TextDecoder().decode(bytes)).error;
    // Quoted and on one line, so that a gateway's words do not pass for the page's.
    return `: “${message.slice(0, ERROR_CHARACTERS).replace(/[\p{C}“”]/gu, " ")}”`;
  } catch {
    return "";
  }
}
