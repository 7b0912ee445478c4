import { openDeployment } from '../../functions/bindings.ts'
import { randomName } from '../../storage/format/object-id.ts'
import { BUCKET_CONTRACT } from './bucket-contract.ts'

// wrangler.toml names these classes.
export * from '../../functions/index.ts'

/** Runs the case whose name is posted, on the bucket that the settings choose. */
export default {
  async fetch(request, bindings) {
    const check = BUCKET_CONTRACT[await request.text()]
    try {
      await check(openDeployment(bindings).storage.bucket, `repos/${randomName()}/`)
      return new Response('passed')
    } catch (error) {
      return new Response(error.stack)
    }
  },
}
