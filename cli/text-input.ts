// Text that people have typed, pasted or saved from an editor.

import { existsSync, readFileSync } from 'node:fs'
import { z } from 'zod'
import { decodeUnicode } from '../storage/format/unicode.ts'
import { Failure, usageError } from './failure.ts'

export function decodeText(bytes: Uint8Array, source: string): string {
  const text = decodeUnicode(bytes)
  if (text === undefined)
    throw new Failure(`${source} is neither UTF-8 nor UTF-16; save it as UTF-8`)
  return text
}

export function readJsonFile<Schema extends z.ZodType>(
  file: string,
  schema: Schema,
): z.output<Schema> {
  if (!existsSync(file)) throw new Failure(`${file} is missing`)
  const text = decodeText(readFileSync(file), file)
  let value: unknown
  try {
    value = JSON.parse(text)
  } catch (error) {
    // Node's message may go on to quote the file, which can hold a token.
    const reason = (error as Error).message.replace(/(^|, )(\.\.\.)?".*/s, '')
    throw new Failure(`${file} is not valid JSON${reason && `: ${reason}`}`)
  }
  const result = schema.safeParse(value)
  if (!result.success) throw new Failure(`${file} is not valid:\n${z.prettifyError(result.error)}`)
  return result.data
}

/** Drops what copying adds: spaces, line ends, invisible characters and a pair of quotes. */
export const unwrap = (pasted: string): string =>
  pasted
    .replace(/\p{Cf}/gu, '')
    .trim()
    .replace(/^["'`<“‘](.*)["'`>”’]$/su, '$1')
    .trim()

/** A token as it goes in a header. Messages never quote it. */
export function parseToken(pasted: string, source: string): string {
  const token = unwrap(pasted).replace(/^Bearer\s+/i, '')
  if (token === '') throw usageError(`${source} is empty`)
  if (!/^[ -~]+$/.test(token)) {
    throw usageError(`${source} must be one line of ASCII that holds only the token`)
  }
  return token
}
