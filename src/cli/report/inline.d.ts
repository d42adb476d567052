/** The build turns such an import into the file's text. A script is first bundled for the browser. */
declare module '*?inline' {
  const text: string;
  export default text;
}
