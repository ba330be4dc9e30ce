// Live identification. A frame is sent only when the last has been answered, so none ever queue.

import { Answer, spoken } from "./answer.js";
import { placeBox } from "./boxes.js";
import { follow } from "./following.js";
import { guideIn, identifyFrame } from "./frames.js";
import { gallery } from "./gallery.js";
import { speak } from "./notices.js";

const FRAME_PAUSE = 200;
const ERROR_PAUSE = 2000;
const LATE = 2500; // An older label may be on somebody else by now.

const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

export class LiveView {
  #view;
  #answer;
  #isAnswering = true;

  /** `view` is a camera's card, whose video is playing. */
  constructor(view) {
    this.#view = view;
    this.#answer = new Answer(view, { follow });
    view.root.append(this.#answer.root);
    // The next element has the focus only once the event is over.
    view.root.addEventListener("focusout", () => setTimeout(() => this.#draw()));
    view.root.addEventListener("focusin", () => this.#draw());
    view.video.addEventListener("resize", () => this.#draw()); // A phone may turn.
  }

  async watch(signal) {
    for (; !signal.aborted; await pause(FRAME_PAUSE)) {
      this.#draw();
      if (document.hidden || this.#answer.isBeingNamed) continue;
      const timer = setTimeout(() => this.#showLateness(), LATE);
      const shown = await identifyFrame(this.#view.video, signal);
      clearTimeout(timer);
      if (!shown || signal.aborted || this.#answer.isBeingNamed) continue;
      this.#isAnswering = !shown.result.error;
      this.#answer.show(shown);
      this.#draw();
      speak(spoken(shown.result));
      if (shown.result.error) await pause(ERROR_PAUSE);
    }
  }

  #showLateness() {
    if (this.#answer.isBeingNamed) return;
    this.#isAnswering = false;
    this.#answer.outdate();
    this.#draw();
  }

  /** While a face is being named, the very frame that would be enrolled covers the video. */
  #draw() {
    const { video, still, stage, guide, hint } = this.#view;
    const held = this.#answer.isBeingNamed ? this.#answer.returnToChosen().source : null;
    if (!held && still.firstElementChild) this.#answer.outdate(); // Its boxes are not the video's.
    if (held !== still.firstElementChild) still.replaceChildren(...(held ? [held] : []));
    const size = held ?? { width: video.videoWidth, height: video.videoHeight };
    stage.style.setProperty("--shape", size.width / size.height);
    guide.hidden = !gallery.cropShape;
    if (!guide.hidden) placeBox(guide, guideIn(size), size);
    if (held) hint.textContent = "Held while you name this face";
    else if (!this.#isAnswering) hint.textContent = "Waiting for the server…";
    else hint.textContent = gallery.cropShape ? "Fill the box with your face" : "Live";
  }
}
