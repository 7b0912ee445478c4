// Cloudflare's cache stands in front of an entrypoint, and its key ignores who is asking. So the
// default entrypoint is not cached: it checks the signature, and only then calls this one, which
// no request from outside can reach. wrangler.toml says which is which.
import { WorkerEntrypoint } from 'cloudflare:workers'
import { DAY, SECOND } from '../../storage/time.ts'
import { type Bindings, openDeployment } from '../bindings.ts'
import { packResponse } from './packs.ts'

export class PackCache extends WorkerEntrypoint<Bindings> {
  override async fetch(request: Request): Promise<Response> {
    const { pathname, searchParams } = new URL(request.url)
    const pack = { key: pathname.slice(1), bytes: Number(searchParams.get('bytes')) }
    const cacheControl = `public, max-age=${DAY / SECOND}, immutable, no-transform`
    return packResponse(openDeployment(this.env).storage.bucket, pack, request, cacheControl)
  }
}
