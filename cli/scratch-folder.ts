import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

/** A private folder. `using` removes it, and so does an exit on a signal. */
export function scratchFolder(parent = tmpdir()): Disposable & { path: string } {
  const path = mkdtempSync(join(parent, '.packlane-'))
  const remove = (): void => {
    process.off('exit', remove)
    rmSync(path, { recursive: true, force: true })
  }
  process.on('exit', remove)
  return { path, [Symbol.dispose]: remove }
}
