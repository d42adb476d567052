/** An element of the page's fixed markup. */
export function byId<Kind extends HTMLElement = HTMLElement>(id: string): Kind {
  return document.getElementById(id) as Kind;
}

/** Makes an element. Strings become text nodes, which is the only way that traffic gets into the page. */
export function element(tag: string, className: string, ...children: readonly (Node | string)[]): HTMLElement {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/** Makes a button. */
export function button(className: string, onClick: () => void, ...children: readonly (Node | string)[]): HTMLElement {
  const made = element('button', className, ...children);
  made.addEventListener('click', onClick);
  return made;
}

/** A stretch of the trace, in ms since 1970. */
export interface Span {
  readonly from: number;
  readonly to: number;
}

/** Lays an element over the part of its parent that `part` takes of `whole`. */
export function placeOver(target: HTMLElement, part: Span, whole: Span): HTMLElement {
  const percent = (ms: number): string => `${(100 * ms) / (whole.to - whole.from)}%`;
  target.style.left = percent(part.from - whole.from);
  if (part.to > part.from) target.style.width = percent(Math.min(part.to, whole.to) - part.from);
  else target.style.width = '';
  return target;
}
