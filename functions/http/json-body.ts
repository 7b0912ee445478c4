// JSON request bodies, for the API and for LFS.

import type { ZodError } from 'zod'
import { KiB } from '../../storage/format/bytes.ts'
import { decodeUnicode } from '../../storage/format/unicode.ts'
import type { AppContext } from './context.ts'
import { HttpError } from './http-error.ts'
import { readShortBody } from './request-body.ts'

const MAX_JSON_BYTES = 256 * KiB
const MOST_ISSUES_SHOWN = 5
const LONGEST_ISSUE = 400

async function readText(c: AppContext): Promise<string> {
  const request = c.req.raw
  // A page elsewhere can post such a body too, and the browser would add a Basic login that it knows.
  const origin = request.headers.get('origin')
  if (origin && URL.parse(origin)?.host !== new URL(request.url).host) {
    throw new HttpError(403, 'a page on another site cannot make this request')
  }
  const text = decodeUnicode(await readShortBody(c, MAX_JSON_BYTES, 'the body'))
  // Some text in another encoding happens to be valid UTF-8 too.
  const charset =
    /charset="?([\w-]+)/i.exec(request.headers.get('content-type') ?? '')?.[1] ?? 'utf-8'
  const isMislabelled = !/^utf-?(8|16)/i.test(charset) && /\P{ASCII}/u.test(text ?? '')
  if (text === undefined || isMislabelled) {
    throw new HttpError(400, 'the body is neither UTF-8 nor UTF-16; send it as UTF-8')
  }
  return text.trim() || '{}'
}

function refuseBrokenText(_key: string, value: unknown): unknown {
  if (typeof value !== 'string' || value.isWellFormed()) return value
  throw new HttpError(400, 'the body has half of a surrogate pair, which UTF-8 cannot hold')
}

/** The body, whatever its type is said to be: `curl -d` calls it a form. An empty one is `{}`. */
export async function readJsonBody(c: AppContext): Promise<unknown> {
  const text = await readText(c)
  try {
    return JSON.parse(text, refuseBrokenText)
  } catch (error) {
    if (error instanceof HttpError) throw error
    // The parser's message quotes the body, which may hold a secret, and errors are logged.
    throw new HttpError(400, 'the body is not valid JSON')
  }
}

export const explainIssues = ({ issues }: ZodError): string =>
  issues
    .slice(0, MOST_ISSUES_SHOWN)
    .map(({ path, message }) => (path.length > 0 ? `${path.join('.')}: ${message}` : message))
    .map((issue) => issue.slice(0, LONGEST_ISSUE))
    .join('; ')
