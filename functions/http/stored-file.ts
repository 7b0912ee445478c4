import type { StoredFile } from '../../storage/bucket/bucket.ts'
import type { FileSource } from '../../storage/bucket/read.ts'
import { streamSpan } from '../../storage/bucket/read.ts'
import { rangeAnswer, requestedSpan } from './byte-range.ts'
import type { AppContext } from './context.ts'
import { streamedResponse } from './streamed-response.ts'

/** Answers with a file of the bucket, or the range of it that was asked for. */
export async function sendStoredFile(
  c: AppContext,
  source: FileSource,
  { key, size }: Pick<StoredFile, 'key' | 'size'>,
  headers: Record<string, string>,
  asked = c.req.header('range'),
): Promise<Response> {
  const { client } = c.env
  const range = requestedSpan(asked, size)
  const span = range ?? { offset: 0, length: size }
  await client.admitDownload(span.length)
  const chunks = streamSpan(source, key, span, client.window)
  return streamedResponse(c, chunks, () => rangeAnswer(range, size, headers), span.length)
}
