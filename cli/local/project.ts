import { cpSync, existsSync, mkdirSync, symlinkSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { scratchFolder } from '../scratch-folder.ts'
import { PROJECT_ROOT } from './wrangler.ts'

const WORKER_SOURCES = ['functions', 'storage', 'package.json', 'tsconfig.json', 'wrangler.toml']

export interface ProjectCopy extends Disposable {
  root: string
}

/**
 * The Worker's sources in a scratch folder. Wrangler cannot build an installed package where it
 * lies: it writes beside its configuration, and under node_modules it ignores tsconfig.json.
 */
export function copyProject(): ProjectCopy {
  const scratch = scratchFolder()
  const root = join(scratch.path, 'packlane')
  mkdirSync(root)
  for (const source of WORKER_SOURCES) {
    cpSync(join(PROJECT_ROOT, source), join(root, source), { recursive: true })
  }
  // Dependencies lie inside the package, beside it, or both.
  const [inside, beside] = [join(PROJECT_ROOT, 'node_modules'), dirname(PROJECT_ROOT)]
  if (existsSync(inside)) symlinkSync(inside, join(root, 'node_modules'), 'junction')
  if (basename(beside) === 'node_modules') {
    symlinkSync(beside, join(scratch.path, 'node_modules'), 'junction')
  }
  return { root, [Symbol.dispose]: () => scratch[Symbol.dispose]() }
}
