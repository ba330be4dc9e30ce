// Loading for what is near the screen, a few at a time. What scrolls away is called off.

const AT_ONCE = 4; // A browser opens six connections; a search should not queue behind pictures.

const loaders = new WeakMap();
const waiting = new Set();
const loading = new Map(); // The means to abort, by element.

const observer = new IntersectionObserver(
  (entries) => {
    for (const { target, isIntersecting } of entries) {
      if (isIntersecting) {
        waiting.add(target);
      } else {
        waiting.delete(target);
        loading.get(target)?.abort();
      }
    }
    loadWaiting();
  },
  { rootMargin: "300px" },
);

function loadWaiting() {
  for (const element of waiting) {
    if (loading.size === AT_ONCE) return;
    if (!loading.has(element)) load(element);
  }
}

async function load(element) {
  const controller = new AbortController();
  waiting.delete(element);
  loading.set(element, controller);
  // After a failure the outline stays. Whatever the user does next reports the cause.
  await loaders.get(element)(controller.signal).catch(() => {});
  if (!controller.signal.aborted) observer.unobserve(element);
  loading.delete(element);
  loadWaiting();
}

/** Run `fill(signal)` once the element nears the screen, and again if it left before the end. */
export function whenNear(element, fill) {
  loaders.set(element, fill);
  observer.observe(element);
}
