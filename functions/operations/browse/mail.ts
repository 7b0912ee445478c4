// A commit as `git format-patch` writes it, and so as `git am` reads it.

import type { ByteString } from '../../../storage/format/bytes.ts'
import { encodeText } from '../../../storage/format/bytes.ts'
import { SECOND } from '../../../storage/runtime/time.ts'
import type { Commit, Identity } from './commit.ts'

/** Of UTF-8, so that a word stays under the 75 characters of RFC 2047. */
const BYTES_A_WORD = 45

/** Anything but plain words is encoded, so that no text can end a header or pass for its syntax. */
function headerText(text: string, plain: RegExp): string {
  if (plain.test(text) && !text.includes('=?')) return text
  const words = ['']
  for (const character of text) {
    if (Buffer.byteLength(words.at(-1) + character) > BYTES_A_WORD) words.push('')
    words[words.length - 1] += character
  }
  return words.map((word) => `=?UTF-8?B?${Buffer.from(word).toString('base64')}?=`).join('\n ')
}

function mailDate({ time, zone }: Identity): string {
  const minutes =
    (Number(zone.slice(1, 3)) * 60 + Number(zone.slice(3))) * (zone[0] === '-' ? -1 : 1)
  return new Date((time + minutes * 60) * SECOND).toUTCString().replace('GMT', zone)
}

/** What goes before the commit's diff. It is the `number`th of `total`. */
export function mailHead(
  { oid, author, subject, body }: Commit,
  number: number,
  total: number,
): ByteString {
  const lines = [
    // The date is a fixed mark, by which programs know such a file.
    `From ${oid} Mon Sep 17 00:00:00 2001`,
    `From: ${headerText(author.name, /^[\w -]*$/)} <${author.email.replaceAll('\r', '')}>`,
    `Date: ${mailDate(author)}`,
    `Subject: [PATCH${total > 1 ? ` ${number}/${total}` : ''}] ${headerText(subject, /^[ -~]*$/)}`,
    'MIME-Version: 1.0',
    'Content-Type: text/plain; charset=UTF-8',
    'Content-Transfer-Encoding: 8bit',
    '',
    // `git am` would take such a line for the start of the diff, or of another mail, and apply what follows.
    ...(body ? [body.replace(/^(?=---|diff -|Index: |>?From |From:|Subject:|Date:)/gm, ' ')] : []),
    '---',
    '',
  ]
  return encodeText(`${lines.join('\n')}\n`)
}
