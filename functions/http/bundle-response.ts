import type { AppContext } from './context.ts'
import { streamedResponse } from './streamed-response.ts'

/** A Git bundle as a download. A HEAD request costs no preparation. */
export async function bundleResponse(
  c: AppContext,
  repositoryName: string,
  prepare: () => Promise<AsyncGenerator<Uint8Array>>,
): Promise<Response> {
  const headers = {
    'content-type': 'application/x-git-bundle',
    'content-disposition': `attachment; filename="${repositoryName.split('/')[1]}.bundle"`,
    'cache-control': 'no-store, no-transform',
  }
  if (c.req.raw.method === 'HEAD') return new Response(null, { headers })
  return streamedResponse(c, await prepare(), () => ({ headers }))
}
