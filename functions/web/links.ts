import type { ByteString } from '../../storage/format/bytes.ts'
import { formatAddress } from '../access/open-repository.ts'
import type { RepositoryView } from '../access/repository-view.ts'
import { type Revision, shortRefName } from '../browse/revision.ts'
import { toUrlPath } from '../browse/url-bytes.ts'

export type Section = 'tree' | 'blob' | 'raw' | 'commits' | 'commit' | 'compare' | 'archive'

export const repositoryUrl = ({ repository, namespace }: RepositoryView): string =>
  `/${formatAddress({ name: repository.name, namespace })}`

export const urlOf = (
  view: RepositoryView,
  section: Section,
  revision: ByteString,
  path: ByteString = '',
): string =>
  `${repositoryUrl(view)}/${section}/${toUrlPath(path ? `${revision}/${path}` : revision)}`

/** What links call a revision: HEAD goes by its branch. */
export const linkName = (view: RepositoryView, { name }: Revision): ByteString =>
  name === 'HEAD' && view.head ? shortRefName(view, view.head) : name

/** The request's own URL with other query values. Undefined removes one. */
export function withQuery(url: string, values: Record<string, string | undefined>): string {
  const { pathname, searchParams } = new URL(url)
  for (const [key, value] of Object.entries(values)) {
    if (value === undefined) searchParams.delete(key)
    else searchParams.set(key, value)
  }
  return localPath(searchParams.size > 0 ? `${pathname}?${searchParams}` : pathname)
}

/** `path` if a browser would stay on this site for it, or else the home page. */
export const localPath = (path = ''): string => (/^\/(?![/\\])[!-~]*$/.test(path) ? path : '/')
