import type { GitHost } from '../harness/git-host.ts'
import type { Workspace } from '../harness/workspace.ts'

export interface Scene {
  w: Workspace
  /** Stock git on loopback, from which the server may import. */
  host: GitHost
  /** A real repository's path, or a generated one's. */
  source(): Promise<string>
  /** Runs `work` on a cold isolate. What it returns is printed beside the figures. */
  measure(step: string, work: () => Promise<unknown>): Promise<void>
}
