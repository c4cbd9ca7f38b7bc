// Builds elements. Strings only ever become text nodes, so a name cannot become markup.

export const byId = (id) => document.getElementById(id);

function build(node, attributes, children) {
  for (const [key, value] of Object.entries(attributes ?? {})) {
    if (key.startsWith("on")) node.addEventListener(key.slice(2), value);
    else if (value === true) node.setAttribute(key, "");
    else if (value !== false && value != null) node.setAttribute(key, value);
  }
  node.append(...present(children));
  return node;
}

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

export const html = (tag, attributes, ...children) =>
  build(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const fill = (node, ...children) => node.replaceChildren(...present(children));

const shown = new WeakMap();

// Redraws a part only when its data changed, so that typing and focus survive live updates.
export function draw(id, data, content) {
  const node = byId(id), key = JSON.stringify(data);
  if (shown.get(node) === key) return;
  shown.set(node, key);
  fill(node, content());
}

export const card = (title, ...children) =>
  html("section", { class: "card" }, title && html("h2", {}, title), children);

export const tiles = (pairs) =>
  html("dl", { class: "tiles" }, pairs.filter(Boolean).map(([label, value]) =>
    html("div", {}, html("dt", {}, label), html("dd", {}, value))));

export const table = (headings, rows) =>
  html("table", {},
    headings && html("thead", {}, html("tr", {}, headings.map((text) => html("th", {}, text)))),
    html("tbody", {}, rows.map((row) => html("tr", {}, row.map((cell) => html("td", {}, cell))))));
