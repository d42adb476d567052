/** The params of a hover: about 100 bytes. */
export const hover = { textDocument: { uri: 'file:///project/src/main.ts' }, position: { line: 120, character: 14 } };

/** A completion list: 390 KB for 2,000 items. */
export const completionList = (length) => ({
  items: Array.from({ length }, (_, line) => ({
    label: `symbol${line}`,
    kind: line % 25,
    detail: `function symbol${line}(a: number): string`,
    textEdit: { range: { start: { line, character: 2 }, end: { line, character: 9 } }, newText: `symbol${line}` },
  })),
});

/** Source code that is not all ASCII: 10 MB of JSON for 240,000 repeats. */
export const sourceText = (repeats) => 'const x = "a";\n\tlet y = x + 1; // é\n'.repeat(repeats);
