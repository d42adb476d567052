import type { Report } from '../model.js';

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

/** The report that the page holds. */
export const report: Report = JSON.parse(byId('report').textContent ?? '');

/** The whole of its trace. */
export const whole: Span = { from: report.start, to: report.start + Math.max(report.duration, 1) };

/** Lays an element over the part of its parent that `part` takes of `span`. */
export function placeOver(target: HTMLElement, part: Span, span: Span): HTMLElement {
  const percent = (ms: number): string => `${(100 * ms) / (span.to - span.from)}%`;
  target.style.left = percent(part.from - span.from);
  target.style.width = part.to > part.from ? percent(Math.min(part.to, span.to) - part.from) : '';
  return target;
}
