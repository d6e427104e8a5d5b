// Talking to the server.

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

export function download(path) {
  Object.assign(document.createElement("a"), { href: `/api/${path}`, download: "" }).click();
}
