// Repositories of few objects and many bytes.

import { randomBytes } from 'node:crypto'
import { commitHeader, fastImport } from '../harness/generate.ts'
import type { Workspace } from '../harness/workspace.ts'
import { fetchOf, replay } from './requests.ts'
import type { Scene } from './scene.ts'
import { backup, expectSound, importPath } from './size.ts'
import { cloning, importing, megabytes, repacking, run } from './steps.ts'

/** A new repository whose one branch has 100 MB more in each commit. */
async function heavyBranch(w: Workspace, branch: string, commits: number) {
  function* history() {
    for (let commit = 0; commit < commits; commit++) {
      yield commitHeader(commit, `refs/heads/${branch}`)
      for (let file = 0; file < 100; file++)
        yield* [`M 644 inline set${commit}/part${file}\ndata 1000000\n`, randomBytes(1_000_000)]
    }
  }
  // Nothing here compresses or makes a delta, and git would take long to find that out.
  await run(
    w,
    `git config --global core.compression 0; git config --global core.bigFileThreshold 500k
    rm -rf heavy; git init -q --bare -b ${branch} heavy`,
  )
  const options = ['-c', 'pack.compression=0', '-c', 'core.bigFileThreshold=500k']
  await fastImport(w.path('heavy'), history(), options)
  return w.path('heavy')
}

/** Enough for several layers, and for a bundle of over 3 GiB. */
export async function heavy(scene: Scene) {
  const path = await heavyBranch(scene.w, 'main', 33)
  const own = { ...scene, source: async () => path }
  await importPath(own)
  await backup(own)
  await scene.measure('clone of what was restored', cloning(scene.w))
}

/** 21 GB. It comes a branch at a time, and replaced packs are purged, so that 70 GB of disk will do. */
export async function heaviest({ w, measure }: Scene) {
  for (const branch of ['main', 'b', 'c', 'd', 'e', 'f']) {
    const path = await heavyBranch(w, branch, 35)
    await measure(`import of ${branch}, and a purge`, async () => {
      await importing(w, path)()
      await w.repack({ purge: true })
    })
  }
  await run(w, 'rm -rf heavy')
  await measure('repack and shortcuts', repacking(w))
  await measure('integrity check', () => expectSound(w))
  const tips = (await run(w, 'git ls-remote --heads "$URL" | cut -f1')).split('\n')
  await measure('reply to a clone', async () =>
    megabytes(await replay(w.url(), fetchOf(tips, 'done'))),
  )
  await measure('clone', cloning(w))
}
