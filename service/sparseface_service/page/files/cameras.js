// The cameras that the server watches: the state and the latest frame of each.

import { clockAt, dayAt, today } from "./days.js";
import { copy } from "./parts.js";
import { showBlob } from "./pictures.js";
import { blob, json, ServerError } from "./server.js";
import { day, sentence } from "./wording.js";

const FRIGATE = "frigate"; // It is listed as a camera, but has no frame. Its cameras are only sources.
const ELSEWHERE_PAUSE = 30_000; // Before asking again for a frame that another replica has.
const list = document.getElementById("cameras");
let cards = new Map(); // By name.

export const listCameras = async (signal) => (await json("GET", "v1/cameras", { signal })).cameras;

/** The names that a visit may have as its source, as far as the cards tell. */
export const cameraNames = () => [...cards.keys()].filter((name) => name !== FRIGATE);

class Card {
  #view;
  #frameTime = null; // Of the frame that is shown.
  #askedTime = null; // Of the frame that was last asked for.
  #elsewhereAt = null; // When the server last said that another replica has the frames.

  constructor(name) {
    this.#view = copy("watched-camera", { name });
    this.root = this.#view.root;
    this.root.classList.toggle("frameless", name === FRIGATE);
  }

  showState({ online, error, last_frame }) {
    if (!online) return this.#show("Offline", sentence(error ?? ""), false);
    const remark = this.#elsewhereAt === null ? "" : "Another replica of the server has its picture.";
    this.#show("Online", remark, last_frame === this.#frameTime);
  }

  showUnknown() {
    this.#show("Unknown", "The server does not answer.", false);
  }

  #show(state, remark, isLive) {
    const [view, time] = [this.#view, this.#frameTime];
    view.state.textContent = view.state.dataset.state = state;
    view.remark.textContent = view.remark.title = remark;
    view.age.hidden = isLive || time === null;
    this.root.classList.toggle("stale", !view.age.hidden);
    if (view.age.hidden) return;
    const date = dayAt(time) === today() ? "" : `${day(dayAt(time))}, `;
    view.age.textContent = `Last seen ${date}${clockAt(time)}`;
  }

  async loadFrame({ name, last_frame }, signal) {
    const isDue = performance.now() - (this.#elsewhereAt ?? -Infinity) > ELSEWHERE_PAUSE;
    if (!isDue || last_frame === null || last_frame === this.#askedTime) return;
    try {
      const jpeg = await blob("GET", `v1/cameras/${encodeURIComponent(name)}/frame`, { signal });
      await showBlob(this.#view.picture, jpeg);
      [this.#frameTime, this.#elsewhereAt] = [last_frame, null];
      this.root.classList.remove("frameless");
    } catch (error) {
      if (error.problem?.code !== "no_picture") throw error;
      if (name !== FRIGATE && /replica/.test(error.problem.detail)) this.#elsewhereAt = performance.now();
    }
    this.#askedTime = last_frame;
  }
}

export async function refreshCameras(signal) {
  try {
    const cameras = await listCameras(signal);
    const isSame = JSON.stringify(cameras.map(({ name }) => name)) === JSON.stringify([...cards.keys()]);
    cards = new Map(cameras.map(({ name }) => [name, cards.get(name) ?? new Card(name)]));
    if (!isSame) list.replaceChildren(...[...cards.values()].map(({ root }) => root));
    // One at a time, since the visits' pictures need the other connections.
    for (const camera of cameras) {
      const card = cards.get(camera.name);
      await card.loadFrame(camera, signal);
      card.showState(camera);
    }
  } catch (error) {
    if (signal.aborted) return;
    for (const card of cards.values()) card.showUnknown();
    if (!(error instanceof ServerError)) reportError(error); // The next round must still come.
  }
}

/** Frames that are no longer kept up must not pass for live ones when the user comes back. */
export function pauseCameras() {
  for (const { root } of cards.values()) root.classList.add("stale");
}
