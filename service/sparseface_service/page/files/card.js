// One probe in the feed: its picture, and the answer beside it.

import { Answer } from "./answer.js";
import { nameOf } from "./files.js";
import { copy } from "./parts.js";
import { showImage } from "./pictures.js";

export class Card {
  #view;
  #probe;
  #answer;
  #picture = null;
  #isPictureAsked = false;

  /** A probe is `{file, result}`, with no result until the server has answered. */
  constructor(probe, retry) {
    this.#probe = probe;
    this.#view = copy("probe-card", { name: nameOf(probe.file) });
    this.#answer = new Answer(this.#view, { retry });
    this.root = this.#view.root;
    this.root.append(this.#answer.root);
    this.update();
  }

  update() {
    const { file, result } = this.#probe;
    if (!result) return;
    this.root.classList.toggle("failed", Boolean(result.error));
    this.#answer.show({ file, result, picture: this.#picture });
    if (!result.error && !this.#isPictureAsked) this.#showPicture();
  }

  async #showPicture() {
    const { picture, stage } = this.#view;
    this.#isPictureAsked = true;
    try {
      const size = await showImage(picture, await this.#probe.file.read());
      this.#picture = { source: picture, ...size };
      stage.style.setProperty("--shape", size.width / size.height);
      this.update();
    } catch {
      this.#isPictureAsked = false; // The answer stands without it.
    }
  }
}
