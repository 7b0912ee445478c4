/** Windows PowerShell writes UTF-16. Our inputs start with ASCII, so it shows even with no mark. */
function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le'
  return (first === 0xfe && second === 0xff) || first === 0 ? 'utf-16be' : 'utf-8'
}

/** Text in UTF-8 or UTF-16, without its mark. Undefined for anything else, which would be garbled. */
export function decodeUnicode(bytes: Uint8Array): string | undefined {
  try {
    return new TextDecoder(encodingOf(bytes), { fatal: true, ignoreBOM: false }).decode(bytes)
  } catch {
    return undefined
  }
}
