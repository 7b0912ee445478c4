import type { Workspace } from '../harness/workspace.ts'

export interface Scene {
  w: Workspace
  /** A real repository's path, or a generated one's. */
  source(): Promise<string>
  /** Runs `work` on a cold isolate. What it returns is printed beside the figures. */
  measure(step: string, work: () => Promise<unknown>): Promise<void>
}
