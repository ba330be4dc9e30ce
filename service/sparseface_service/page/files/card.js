// One probe in the feed: its picture, and the answer beside it.

import { Answer } from "./answer.js";
import { nameOf } from "./files.js";
import { gallery } from "./gallery.js";
import { copy } from "./parts.js";
import { showImage, showJpeg } from "./pictures.js";

export class Card {
  #view;
  #probe;
  #answer;
  #picture = null;
  #showing = Promise.resolve();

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
    this.root.classList.toggle("awaited", !result && !gallery.cropShape);
    this.root.classList.toggle("failed", Boolean(result?.error));
    if (result) this.#answer.show({ file, result, picture: this.#picture });
    if (result?.error) return;
    // The server is asked to draw only what it has taken as an image.
    this.#showing = this.#showing.then(() => this.#showPicture(result ? showImage : showJpeg));
  }

  async #showPicture(show) {
    if (this.#picture) return;
    const { picture, stage } = this.#view;
    const size = await this.#probe.file.read()
      .then((image) => show(picture, image))
      .catch(() => null); // The answer stands without it.
    if (!size) return;
    this.#picture = { source: picture, ...size };
    stage.style.setProperty("--shape", size.width / size.height);
    this.update();
  }
}
