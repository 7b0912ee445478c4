import { DAY } from '../time.ts'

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
  id?: string
  name?: string
  /** The last one of the page before. */
  after?: Pick<DeletedRepository, 'deletedAt' | 'id'>
  limit: number
}
