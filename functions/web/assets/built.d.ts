/** A stylesheet or a script as a browser gets it. cli/local/bundle.ts builds it. */
declare module '*?built' {
  const text: string
  export default text
}
