// How the page makes requests, and those that several of its parts make.

import { explain, explainStatus } from "./failures.js";
import { askForKey, closePage, currentKey } from "./key.js";

const CANDIDATES = 6;
const BUSY_RETRIES = 2;
const SLOWEST_UPLOAD = 8000; // Bytes a second.

/** A request that failed as a whole. The message is fit to show; `status` is 0 with no reply. */
export class ServerError extends Error {
  constructor(message, status = 0, problem = {}) {
    super(message);
    Object.assign(this, { status, problem });
  }
}

/**
 * Gives the reply once all of it has come, or throws a `ServerError`. If `signal` is aborted it
 * throws the signal's reason, except that one from `AbortSignal.timeout` counts as no answer.
 */
export async function request(method, path, { query = {}, body, signal } = {}) {
  const url = new URL(path, document.baseURI);
  for (const [name, values] of Object.entries(query)) {
    for (const value of [values ?? []].flat()) url.searchParams.append(name, value);
  }
  const seconds = secondsFor(method, path) + sizeOf(body) / SLOWEST_UPLOAD;
  for (let retries = 0; ; ) {
    const key = currentKey();
    const reply = await send(url, { method, body, headers: headersFor(key) }, seconds, signal);
    if (reply.ok) return reply;
    if (reply.status === 401) {
      if (key === currentKey()) await askForKey();
    } else if (reply.status === 503 && retries++ < BUSY_RETRIES) {
      await new Promise((resolve) => setTimeout(resolve, 1000));
    } else {
      const error = await errorFrom(reply);
      const isGone = reply.status === 404 && error.problem.code === "gallery_not_found";
      if (isGone && !path.startsWith("v1/galleries/")) await closePage(); // It is the page's own.
      throw error;
    }
  }
}

/** The body of a reply that does not end, as it comes. */
export async function openStream(path, headers, signal) {
  const options = { headers: { ...headers, ...headersFor(currentKey()) }, signal, cache: "no-store" };
  const reply = await fetch(new URL(path, document.baseURI), options);
  if (!reply.ok) throw await errorFrom(reply);
  return reply.body;
}

/** How long the server may work on a request. */
function secondsFor(method, path) {
  if (path === "v1/tune") return 24 * 3600; // It may embed every face again.
  if (path === "v1/suspects") return 600; // It searches for every face.
  if (["v1/identify", "v1/sightings/look-up", "page/preview"].includes(path)) return 60;
  return method === "GET" ? 30 : 600; // A change may have to wait for a tuning.
}

function sizeOf(body) {
  const parts = body instanceof FormData ? [...body.values()] : [body];
  return parts.reduce((bytes, part) => bytes + (part?.size ?? 0), 0);
}

async function send(url, options, seconds, wanted) {
  const clock = new AbortController();
  const timer = setTimeout(() => clock.abort(), 1000 * seconds);
  const signal = wanted ? AbortSignal.any([wanted, clock.signal]) : clock.signal;
  try {
    const reply = await fetch(url, { ...options, signal, cache: "no-store" }); // Not even for Back.
    const content = await reply.blob(); // A server may also hang half-way through its reply.
    signal.throwIfAborted();
    return new Response(content.size ? content : null, reply);
  } catch {
    if (wanted?.aborted && wanted.reason?.name !== "TimeoutError") throw wanted.reason;
    if (signal.aborted) throw new ServerError("The server is taking too long to answer.");
    throw new ServerError("The server cannot be reached. Check that it is running.");
  } finally {
    clearTimeout(timer);
  }
}

/** Not `Authorization`, which a proxy may want for itself. A header holds bytes, so it is UTF-8. */
const headersFor = (key) =>
  key ? { "X-API-Key": String.fromCharCode(...new TextEncoder().encode(key)) } : {};

async function errorFrom(reply) {
  const { status } = reply;
  const problem = await reply.json().catch(() => ({})); // A proxy's errors are not JSON.
  const { code, detail } = problem;
  if (!code) return new ServerError(explainStatus(status), status, problem);
  console.debug(detail); // For whoever runs the server.
  return new ServerError(explain({ code, message: detail ?? "" }), status, problem);
}

export const json = async (...given) => (await request(...given)).json();
export const blob = async (...given) => (await request(...given)).blob();
export const jsonBody = (value) => new Blob([JSON.stringify(value)], { type: "application/json" });

export function formOf(images) {
  const form = new FormData();
  for (const image of images) form.append("images", image);
  return form;
}

async function enrolBody(subject, body) {
  try {
    return (await json("POST", "v1/faces", { query: { subject }, body })).results;
  } catch (error) {
    if (error.problem?.results) return error.problem.results; // Each image failed by itself.
    throw error;
  }
}

export const state = () => json("GET", "page/state");

export const info = () => json("GET", "v1/gallery");

export const sample = (number) => blob("GET", `page/samples/${number}`);

export const subjects = (contains, after) =>
  json("GET", "page/subjects", { query: { contains, after } });

export async function faces(subject) {
  const found = [];
  let after = null;
  do {
    const page = await json("GET", "v1/faces", { query: { subject, after, limit: 10_000 } });
    found.push(...page.faces);
    after = page.next;
  } while (after);
  return found;
}

/** A JPEG of the image, and the size that its boxes refer to. */
export async function preview(image, signal) {
  const reply = await request("POST", "page/preview", { body: image, signal });
  const [width, height] = ["X-Width", "X-Height"].map((name) => Number(reply.headers.get(name)));
  return { jpeg: await reply.blob(), width, height };
}

export async function identify(images, signal) {
  const query = { explain: true, top: CANDIDATES };
  return (await json("POST", "v1/identify", { query, body: formOf(images), signal })).results;
}

export const enrol = (subject, images) => enrolBody(subject, formOf(images));

export const rename = (subject, name) =>
  json("PATCH", "v1/subjects", { query: { subject }, body: jsonBody({ name }) });

export const removeSubject = (subject) => request("DELETE", "v1/subjects", { query: { subject } });

/**
 * Remove these faces, and then those of these subjects that are only a name: with no face, no
 * metadata and no confirmed sighting. Unlike `removeSubject`, this never forgets a sighting.
 */
export const withdraw = (faces, subjects) =>
  json("POST", "page/withdrawal", { body: jsonBody({ faces, subjects }) });

export const review = (answer) => json("POST", "v1/review", { body: jsonBody(answer) });

export const removeFace = (id) => request("DELETE", `v1/faces/${id}`);

// For a server with several galleries

function galleryPath(name) {
  if (!/^[a-z0-9_-]+$/.test(name)) {
    throw new ServerError("A name may have only small letters from a to z, digits, - and _.");
  }
  return `v1/galleries/${name}`;
}

export const galleries = (query) => json("GET", "v1/galleries", { query });

export const createGallery = (name, features) =>
  json("PUT", galleryPath(name), { body: jsonBody({ features }) });

export const deleteGallery = (name) => request("DELETE", galleryPath(name));

export const keys = async (name) => (await json("GET", `${galleryPath(name)}/keys`)).keys;

export const addKey = (name, wanted) =>
  json("POST", `${galleryPath(name)}/keys`, { body: jsonBody(wanted) });

export const revokeKey = (name, id) => request("DELETE", `${galleryPath(name)}/keys/${id}`);
