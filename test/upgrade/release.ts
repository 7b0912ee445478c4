// The released main, taken from this repository's history and run with today's dependencies.
// `diff` is among the development dependencies for its sake alone.
import { execFileSync } from 'node:child_process'
import { mkdirSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { PROJECT_ROOT } from '../../cli/local/wrangler.ts'

export const RELEASE = 'e207979'

/** Returns the release's Worker, inside its own strict harness. `folder` gets its source. */
export function buildRelease(folder: string): string {
  mkdirSync(folder, { recursive: true })
  try {
    const archive = execFileSync('git', ['-C', PROJECT_ROOT, 'archive', RELEASE], {
      maxBuffer: 2 ** 26,
    })
    execFileSync('tar', ['-x', '-C', folder], { input: archive })
  } catch (cause) {
    throw new Error(
      `this test needs commit ${RELEASE}; in a shallow clone, run git fetch --unshallow`,
      { cause },
    )
  }
  symlinkSync(join(PROJECT_ROOT, 'node_modules'), join(folder, 'node_modules'))
  const build = `import { bundleWorker } from './cli/local/bundle.ts'
    console.log(await bundleWorker(process.cwd() + '/dist', 'test/harness/strict/worker.ts'))`
  return execFileSync(process.execPath, ['--input-type=module', '-e', build], {
    cwd: folder,
    encoding: 'utf8',
  }).trim()
}
