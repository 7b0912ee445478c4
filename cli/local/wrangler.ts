import { execFile } from 'node:child_process'
import { createRequire } from 'node:module'
import { basename, dirname, join } from 'node:path'
import { promisify } from 'node:util'

export const PROJECT_ROOT = join(import.meta.dirname, '../..')
export const WRANGLER_CONFIG = join(PROJECT_ROOT, 'wrangler.toml')

const WRANGLER = join(
  dirname(createRequire(import.meta.url).resolve('wrangler/package.json')),
  'bin/wrangler.js',
)

/** Bundles the Worker exactly as a deploy would, with no account or network. Returns the file. */
export async function bundleWorker(folder: string, entry = 'functions/index.ts'): Promise<string> {
  const args = ['deploy', entry, '--dry-run', '--config', WRANGLER_CONFIG, '--outdir', folder]
  // The banner is what checks for updates.
  const env = { ...process.env, WRANGLER_SEND_METRICS: 'false', WRANGLER_HIDE_BANNER: 'true' }
  await promisify(execFile)(process.execPath, [WRANGLER, ...args], { cwd: PROJECT_ROOT, env })
  return join(folder, `${basename(entry, '.ts')}.js`)
}
