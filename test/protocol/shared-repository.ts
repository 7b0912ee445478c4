import { afterAll, beforeAll } from 'vitest'
import { startServer } from '../harness/suite.ts'
import { Workspace } from '../harness/workspace.ts'

/** One server and workspace for a whole file, whose cases leave the repository as they found it. */
export function sharedRepository(prepare: (w: Workspace) => Promise<void>) {
  let workspace: Workspace | undefined
  beforeAll(async () => {
    workspace = new Workspace(await startServer())
    await prepare(workspace)
  })
  afterAll(async () => {
    workspace?.remove()
    await workspace?.server.stop()
  })
}
