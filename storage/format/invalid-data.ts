import { type ByteString, decodeText } from './bytes.ts'

/** Bytes that break a format or a limit. The message is written for whoever sent them. */
export class InvalidData extends Error {
  override name = 'InvalidData'
}

const LONGEST_QUOTE = 200

/** Untrusted bytes, made short and safe to print in a message. */
export function quote(input: ByteString): string {
  const text = decodeText(input.slice(0, LONGEST_QUOTE)).replace(
    /\p{Cc}/gu,
    (control) => `\\x${control.charCodeAt(0).toString(16).padStart(2, '0')}`,
  )
  return `'${text}${input.length > LONGEST_QUOTE ? '...' : ''}'`
}
