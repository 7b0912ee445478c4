// Server options for S3 and CDN delivery, on Miniflare's local S3 and public bucket endpoints.
import { createServer } from 'node:net'
import type { ServerOptions } from './server.ts'

const s3Credentials = { accessKeyId: 'test-key', secretAccessKey: 'test-secret' }

/** The Worker's settings name its own port, so that must be known before it starts. */
export function freePort() {
  return new Promise<number>((resolve) => {
    const probe = createServer().listen(0, '127.0.0.1', () => {
      const { port } = probe.address()
      probe.close(() => resolve(port))
    })
  })
}

/**
 * `store` is how the main bucket is reached, and `cdn` how the public one is, if there is one.
 * With `keys`, S3 keys are set although the main bucket is reached through its binding.
 */
export async function bucketOptions({
  store = 'r2',
  cdn = '',
  keys = false,
}): Promise<ServerOptions> {
  const port = await freePort()
  const local = `http://127.0.0.1:${port}/cdn-cgi/local/r2`
  const vars = {
    STORAGE_BACKEND: store,
    S3_ENDPOINT: `${local}/s3`,
    S3_ACCESS_KEY_ID: s3Credentials.accessKeyId,
    S3_SECRET_ACCESS_KEY: s3Credentials.secretAccessKey,
    ...((keys || store === 's3') && { S3_BUCKET: 'main' }),
    ...(cdn && { PACK_CDN_URL: `${local}/public/cdn/` }),
    ...(cdn === 's3' && { S3_CDN_BUCKET: 'cdn' }),
  }
  // A bucket that is reached through S3 gets a binding that the Worker does not know.
  const r2Buckets = {
    [store === 's3' ? 'BEHIND_S3' : 'BUCKET']: { id: 'main', s3Credentials },
    [cdn === 'r2' ? 'CDN_BUCKET' : 'CDN_BEHIND_S3']: { id: 'cdn', s3Credentials },
  }
  return { port, vars, adjust: (options) => ({ ...options, r2Buckets }) }
}
