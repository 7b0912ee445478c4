import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { bundleWorker } from '../../cli/local/wrangler.ts'

/** Bundles the Worker once for every suite. */
export default async function setup({ provide }) {
  const folder = mkdtempSync(join(tmpdir(), 'packlane-worker-'))
  provide('script', await bundleWorker(folder))
  return () => rmSync(folder, { recursive: true, force: true })
}
