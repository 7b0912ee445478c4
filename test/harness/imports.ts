import { join } from 'node:path'
import { expect } from 'vitest'
import { PROJECT_ROOT } from '../../cli/local/wrangler.ts'
import type { Workspace } from './workspace.ts'

/** A script that runs the CLI against the workspace's server. */
export const packlane = (w: Workspace, args: string, token = w.server.token) =>
  `PACKLANE_URL=${w.server.url} PACKLANE_TOKEN=${token} '${process.execPath}' '${join(PROJECT_ROOT, 'cli/main.ts')}' ${args}`

/** Makes `source`, whose HEAD is a branch that no guess would pick, and runs `more` in it. */
export const makeSource = (w: Workspace, more = '', init = '') =>
  w.run(`git init -q ${init} source; cd source
    change README.md; change src/main.c; git tag -a v1 -m 'First'; git tag a-blob HEAD:README.md
    git switch -qc trunk; change src/main.c; git branch also-trunk; git notes add -m 'A note'
    ${more}`)

export async function finished(w: Workspace, { id }) {
  const status = () => w.server.api('GET', `/repos/${w.name}/imports/${id}`)
  await expect.poll(async () => (await status()).finishedAt, { timeout: 120_000 }).not.toBeNull()
  return status()
}

/** Starts an import through the API, and waits for its end. */
export const importUrl = async (w: Workspace, request: object, token?: string) =>
  finished(w, await w.server.api('POST', `/repos/${w.name}/imports`, request, token))
