// Says for a few seconds that a tap on the overview did not work.

import { find, write } from "./dom.js";

const SHOWN_MS = 8000;
const box = find("#toast");
// The server may have left a message from the page before.
let timer = setTimeout(() => write(box, ""), SHOWN_MS);

/** @param {string} message */
export function toast(message) {
  write(box, message);
  clearTimeout(timer);
  timer = setTimeout(() => write(box, ""), SHOWN_MS);
}
