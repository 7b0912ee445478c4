import { afterAll, beforeAll, expect, inject, test } from 'vitest'
import { type ServerOptions, TestServer } from './server.ts'
import { Workspace } from './workspace.ts'

export const startServer = (options?: ServerOptions) => TestServer.start(inject('script'), options)

/** Starts one server for the calling file. Returns a `test` whose cases each get a workspace, `w`. */
export function serverTest(options?: ServerOptions | (() => Promise<ServerOptions>)) {
  let server: TestServer
  beforeAll(async () => {
    server = await startServer(typeof options === 'function' ? await options() : options)
  })
  afterAll(() => server?.stop())
  return test.extend<{ w: Workspace }>({
    // biome-ignore lint/correctness/noEmptyPattern: vitest reads the pattern to find a fixture's needs
    w: async ({}, use) => {
      const workspace = new Workspace(server)
      await use(workspace)
      workspace.remove()
    },
  })
}

/** A clone from the server is the same as one that stock git serves from `source`. */
export async function expectStockClone(w: Workspace, flags?: string, url?: string) {
  const { ours, stock } = await w.cloneBoth(flags, url)
  expect(ours, `git clone ${flags ?? '--mirror'}`).toBe(stock)
}
