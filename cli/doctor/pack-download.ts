// Asks for a pack URI and downloads it by hand, to see the headers that git does not show.

import { createHash } from 'node:crypto'
import { NetworkError } from '../../client/errors.ts'
import { formatBytes } from '../../storage/format/bytes.ts'
import { SECOND, sleep } from '../../storage/runtime/time.ts'
import { Failure } from '../failure.ts'
import type { Examination } from './examination.ts'

const SHA1_BYTES = 20
const LONGEST_CDN_COPY = 30 * SECOND

const pktLine = (line: string): string =>
  `${(line.length + 5).toString(16).padStart(4, '0')}${line}\n`

export async function offeredUri({ api, repository, commit }: Examination): Promise<string> {
  const request = [`want ${commit}`, 'ofs-delta', 'no-progress', 'packfile-uris http,https', 'done']
  const response = await api.fetch(`/${repository}.git/git-upload-pack`, {
    method: 'POST',
    headers: {
      'content-type': 'application/x-git-upload-pack-request',
      'git-protocol': 'version=2',
    },
    body: `${pktLine('command=fetch')}0001${request.map(pktLine).join('')}0000`,
  })
  const [, uri] = /packfile-uris\n.*?[0-9a-f]{40} (http\S+)/s.exec(await response.text()) ?? []
  if (!uri) throw new Failure('the server offered no URI')
  return uri
}

/** The Worker's URIs and presigned ones carry a signature. The CDN's need none. */
const isSigned = (uri = ''): boolean => /[?&](X-Amz-)?signature=/i.test(uri)

/** A pack is offered from the CDN once a background job has copied it there. */
export async function awaitCdnUri(examination: Examination): Promise<string> {
  for (const giveUpAt = Date.now() + LONGEST_CDN_COPY; Date.now() < giveUpAt; await sleep(SECOND)) {
    examination.uri = await offeredUri(examination)
    if (!isSigned(examination.uri)) return `offered from ${new URL(examination.uri).origin}`
  }
  throw new Failure(
    `after ${LONGEST_CDN_COPY / SECOND} seconds, the pack is not offered from a CDN`,
  )
}

/** As `git http-fetch` does it: with no token, and no redirects. */
async function download(
  { uri = '' }: Examination,
  status: number,
  headers = {},
): Promise<Response> {
  const response = await fetch(uri, {
    redirect: 'manual',
    headers: { 'accept-encoding': 'identity', ...headers },
  }).catch((error) => {
    throw new NetworkError(uri, error)
  })
  if (response.status === status) return response
  await response.body?.cancel()
  throw new Failure(`${new URL(uri).origin} answered ${response.status}, not ${status}`)
}

export async function checkDownload(examination: Examination): Promise<string> {
  const response = await download(examination, 200)
  const pack = Buffer.from(await response.arrayBuffer())
  const encoding = response.headers.get('content-encoding') ?? 'identity'
  if (encoding !== 'identity') throw new Failure(`the pack came with Content-Encoding: ${encoding}`)
  const checksum = createHash('sha1').update(pack.subarray(0, -SHA1_BYTES)).digest()
  if (!checksum.equals(pack.subarray(-SHA1_BYTES)))
    throw new Failure('what came is not a whole pack')
  if (!response.headers.has('content-length')) throw new Failure('there is no Content-Length')
  return `${formatBytes(pack.length)}, with the right checksum`
}

export async function checkResume(examination: Examination): Promise<string> {
  const response = await download(examination, 206, { range: 'bytes=1-3' })
  if ((await response.text()) !== 'ACK') throw new Failure('a range gave the wrong bytes')
  return 'Range requests work'
}

/** The zone's cache rule overrides Cache-Control there, so only the cache's own verdict counts. */
function cdnCaching(status: string | null): string {
  if (status === 'DYNAMIC' || status === 'BYPASS') {
    throw new Failure(`the CDN does not cache packs (CF-Cache-Status: ${status})`)
  }
  return status ? `CF-Cache-Status: ${status}` : "unknown, since the CDN is not Cloudflare's"
}

export async function checkCaching(examination: Examination): Promise<string> {
  if (examination.uri?.includes('X-Amz-Signature=')) return 'a presigned URL, which no cache holds'
  const { headers, body } = await download(examination, 200)
  await body?.cancel()
  const status = headers.get('cf-cache-status')
  if (!isSigned(examination.uri)) return cdnCaching(status)
  const control = headers.get('cache-control') ?? 'missing'
  if (!/max-age=[1-9]/.test(control) || /no-store|no-cache/.test(control)) {
    throw new Failure(`Cache-Control is ${control}`)
  }
  return status ? `${control}; CF-Cache-Status: ${status}` : control
}
