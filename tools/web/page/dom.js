// Text from the daemon enters the page only through textContent.

/** @param {string} id @returns {HTMLElement} */
export function element(id) {
  const found = document.getElementById(id);
  if (!found) throw new Error(`The page has no element ${id}`);
  return found;
}

/** @param {string} id */
export function field(id) {
  return /** @type {HTMLInputElement} */ (element(id));
}

/**
 * Leaves an unchanged text alone, so that it can be selected.
 * @param {string} id @param {string} text
 */
export function setText(id, text) {
  const target = element(id);
  if (target.textContent !== text) target.textContent = text;
}

/**
 * As setText, and hides the element while it has no text.
 * @param {string} id @param {string} text
 */
export function showText(id, text) {
  setText(id, text);
  element(id).hidden = !text;
}

/** @param {string} tag @param {(string | Node)[]} children @param {string} [className] */
export function create(tag, children, className) {
  const node = document.createElement(tag);
  node.append(...children);
  if (className) node.className = className;
  return node;
}

/** @param {(string | Node)[]} cells @param {string} [className] */
export function row(cells, className) {
  const children = cells.map((cell) => create("td", [cell]));
  return create("tr", children, className);
}

/**
 * Replaces only the children that differ.
 * @param {string} id @param {Element[]} children
 */
export function setChildren(id, children) {
  const parent = element(id);
  const old = [...parent.children];
  children.forEach((child, k) => {
    if (k >= old.length) parent.append(child);
    else if (!child.isEqualNode(old[k])) old[k].replaceWith(child);
  });
  old.slice(children.length).forEach((child) => child.remove());
}

/**
 * A colour of the style sheet.
 * @param {string} name
 */
export function colour(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}
