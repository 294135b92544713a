// The reader's language and formats, which the server puts into each page, and Django's translations.

/**
 * @type {{key: string, language: string, distance: "km" | "mi", hours: "24" | "12", thousands: string, decimal: string,
 *   catalog: Record<string, string | string[]>}}
 */
export const display = JSON.parse(document.getElementById("display")?.textContent ?? "");

/** @typedef {Record<string, string | number>} Parts */

/** @param {string} text @param {Parts} parts */
const fill = (text, parts) => text.replace(/%\((\w+)\)[sd]/g, (_whole, name) => String(parts[name]));

/** `_("Leave at %(time)s", { time })` @param {string} text @param {Parts} parts */
export function _(text, parts = {}) {
  const translated = display.catalog[text];
  return fill(typeof translated === "string" ? translated : text, parts);
}
