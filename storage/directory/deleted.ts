import { DAY } from '../runtime/time.ts'

/** How long a deleted repository can be restored. After that, maintenance removes its data. */
export const RESTORE_WINDOW = 7 * DAY

export type DeletedRepository = {
  id: string
  /** The name that it had, which another may have taken since. */
  name: string
  description: string
  createdAt: number
  deletedAt: number
}

export interface DeletedQuery {
  scopes: string[]
  /** By exact name among `scopes`: what was deleted before this time is out of reach. */
  since?: Record<string, number>
  id?: string
  name?: string
  /** The last one of the page before. */
  after?: Pick<DeletedRepository, 'deletedAt' | 'id'>
  limit: number
}
