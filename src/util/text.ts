/** The text of anything that can be thrown. */
export function messageOf(thrown: unknown): string {
  try {
    const message = (thrown as Error | undefined)?.message;
    return typeof message === 'string' ? message : String(thrown);
  } catch {
    return 'A value that has no text was thrown.';
  }
}

/** The start of a text from the other side, quoted so that its control characters stay inert. */
export function excerpt(text: string, length = 200): string {
  return JSON.stringify(text.length > length ? `${text.slice(0, length)}…` : text);
}
