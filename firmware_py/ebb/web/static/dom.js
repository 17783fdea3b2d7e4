// Building the page. Text only ever goes in as text nodes, so no name can become markup.

export const byId = id => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name === "style") Object.assign(node.style, value);
    else node.setAttribute(name, value);
  }
  node.append(...children.flat().filter(Boolean));
  return node;
}

export const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// Unchanged content is left alone, so that a selection lasts and a screen reader does not repeat.
export function put(id, ...children) {
  const node = byId(id), next = filled(node.cloneNode(), {}, children);
  if (!next.isEqualNode(node)) node.replaceChildren(...next.childNodes);
}

// A row of buttons, of which one is pressed.
export function choice(id, first, onChoose) {
  const buttons = [...byId(id).children];
  const press = value => buttons.forEach(b => b.setAttribute("aria-pressed", b.value === value));
  for (const button of buttons) {
    button.onclick = () => {
      press(button.value);
      onChoose(button.value);
    };
  }
  press(first);
}

// The JSON at a path. With no answer in time it throws, and Ebb's own refusal has `refused` set.
export async function get(path, patienceMs) {
  const reply = await fetch(path, {signal: AbortSignal.timeout(patienceMs)});
  const content = await reply.json();
  if (!reply.ok) throw Object.assign(new Error(content.error), {refused: true});
  return content;
}
