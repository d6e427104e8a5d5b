// Talking to the server.

const KEEP_FILE_MS = 60_000;

export async function request(path, options) {
  const response = await fetch(`/api/${path}`, options).catch(() => {
    throw new Error("The studio has stopped; run `sostenuto studio` again.");
  });
  if (response.ok) return response;
  const answer = await response.json().catch(() => ({ error: response.statusText }));
  throw new Error(answer.error);
}

export const get = async (path) => (await request(path)).json();

export async function post(path, body = {}) {
  return (await request(path, { method: "POST", body: body instanceof Blob ? body : JSON.stringify(body) })).json();
}

const save = (href, name) => Object.assign(document.createElement("a"), { href, download: name }).click();

/** For a file that is ready, of any size. */
export const download = (path) => save(`/api/${path}`, "");

/** For a file that is made on request. The browser's own download would hide a refusal's reason. */
export async function makeAndDownload(path) {
  const response = await request(path);
  const address = URL.createObjectURL(await response.blob());
  save(address, decodeURIComponent(response.headers.get("Content-Disposition").split("''")[1]));
  setTimeout(() => URL.revokeObjectURL(address), KEEP_FILE_MS);
}
