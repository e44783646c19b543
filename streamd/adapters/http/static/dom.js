// Strings only ever become text nodes, so a series' name or a fault's detail is never markup.

export const byId = id => document.getElementById(id);

function fill(node, attributes, children) {
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  node.append(...children);
  return node;
}

export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Leaves alone what has not changed, which keeps the focus and the selection through a refresh. */
export function put(parent, ...children) {
  const nodes = children.map(child => (typeof child === "string" ? document.createTextNode(child) : child));
  nodes.forEach((node, index) => {
    const old = parent.childNodes[index];
    if (!old) parent.append(node);
    else if (!old.isEqualNode(node)) old.replaceWith(node);
  });
  while (parent.childNodes.length > nodes.length) parent.lastChild.remove();
}

/** Shows the element with this text, or hides it if there is none. */
export function say(id, text, classes) {
  const node = byId(id);
  put(node, text || "");
  node.hidden = !text;
  if (classes) node.className = classes;
}
