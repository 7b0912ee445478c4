import { execFile } from 'node:child_process'
import { createRequire } from 'node:module'
import { basename, dirname, join } from 'node:path'
import { promisify } from 'node:util'

export const PROJECT_ROOT = join(import.meta.dirname, '../..')
export const WRANGLER_CONFIG = join(PROJECT_ROOT, 'wrangler.toml')

export const WRANGLER = join(
  dirname(createRequire(import.meta.url).resolve('wrangler/package.json')),
  'bin/wrangler.js',
)

/** The banner is what checks for updates. */
export const QUIET_WRANGLER = { WRANGLER_SEND_METRICS: 'false', WRANGLER_HIDE_BANNER: 'true' }

/** Bundles the Worker exactly as a deploy would, with no account or network. Returns the file. */
export async function bundleWorker(
  folder: string,
  entry = 'functions/index.ts',
  root = PROJECT_ROOT,
): Promise<string> {
  const args = ['deploy', entry, '--dry-run', '--config', 'wrangler.toml', '--outdir', folder]
  const env = { ...process.env, ...QUIET_WRANGLER, WRANGLER_WRITE_LOGS: 'false' }
  await promisify(execFile)(process.execPath, [WRANGLER, ...args], { cwd: root, env })
  return join(folder, `${basename(entry, '.ts')}.js`)
}
