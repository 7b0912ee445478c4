// What the routes about commits and files share.

import { z } from '@hono/zod-openapi'
import type { ByteString } from '../../storage/format/bytes.ts'
import { encodeText } from '../../storage/format/bytes.ts'
import { openView } from '../access/open-repository.ts'
import type { RepositoryView } from '../access/repository-view.ts'
import type { AppContext } from '../http/context.ts'
import type { Commit, Identity } from '../operations/browse/commit.ts'
import { reserveBrowsing } from '../operations/browse/history-index.ts'
import { isoDate } from '../operations/browse/iso-date.ts'
import type { Revision } from '../operations/browse/revision.ts'
import { resolveRevision } from '../operations/browse/revision.ts'

export const PersonSchema = z.object({ name: z.string(), email: z.string(), date: z.string() })

export const CommitSchema = z
  .object({
    oid: z.string(),
    tree: z.string(),
    parents: z.array(z.string()),
    author: PersonSchema,
    committer: PersonSchema,
    message: z.string(),
  })
  .openapi('Commit')

export const revisionField = z.string().min(1).max(2000).default('HEAD')
export const pathField = z.string().max(4096).default('')

export const describePerson = (identity: Identity): z.infer<typeof PersonSchema> => ({
  name: identity.name,
  email: identity.email,
  date: isoDate(identity),
})

export function describeCommit(commit: Commit): z.infer<typeof CommitSchema> {
  const { oid, tree, parents, author, committer, message } = commit
  return {
    oid,
    tree,
    parents,
    author: describePerson(author),
    committer: describePerson(committer),
    message,
  }
}

/** As in a page's URL, a slash too many does no harm. */
export const pathOf = ({ path }: { path: string }): ByteString =>
  encodeText(path).split('/').filter(Boolean).join('/')

export async function atRevision<Result>(
  c: AppContext,
  name: string,
  read: (view: RepositoryView, revision: Revision) => Promise<Result>,
  options?: { withParents: boolean },
): Promise<Result> {
  const view = await openView(c)
  using _memory = await reserveBrowsing(view)
  return await read(view, await resolveRevision(view, encodeText(name), options))
}
