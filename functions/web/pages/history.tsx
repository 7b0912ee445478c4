import { encodeText } from '../../../storage/format/bytes.ts'
import type { RepositoryView } from '../../access/repository-view.ts'
import type { AppContext } from '../../http/context.ts'
import { readCommits } from '../../operations/browse/commit.ts'
import { CommitFiles } from '../../operations/browse/files.ts'
import { listPathHistory } from '../../operations/browse/path-history.ts'
import { resolveRevision } from '../../operations/browse/revision.ts'
import { chosenEncoding } from '../encoding.tsx'
import { page } from '../layout.tsx'
import { withQuery } from '../links.ts'
import { numberIn } from '../paging.ts'
import { CommitList } from '../parts/commit-list.tsx'
import { PlaceBar, placeOf, titleOf } from '../parts/place.tsx'
import { Blank, Pager } from '../parts/widgets.tsx'
import { emptyPage, lacksStart } from './code.tsx'

const COMMITS_A_PAGE = 40
/** A path's commits can lie so far apart that each needs a read, and six reads run at once. */
const COMMITS_A_PAGE_OF_PATH = 20

export async function historyPage(c: AppContext, view: RepositoryView): Promise<Response> {
  if (lacksStart(c, view)) return emptyPage(c, view)
  const place = await placeOf(c, view)
  const number = numberIn(c, 'page') ?? 1
  // Later pages count from the commit that the first one began with, so a push does not shift them.
  const from = c.req.query('from')
  const start = from ? await resolveRevision(view, encodeText(from)) : place.revision
  const limit = place.path ? COMMITS_A_PAGE_OF_PATH : COMMITS_A_PAGE
  const window = { skip: (number - 1) * limit, limit }
  const { nodes, hasMore, resumeAt } = await listPathHistory(
    new CommitFiles(view.store, start.node),
    place.path,
    window,
  )
  const commits = await readCommits(view.store, nodes, chosenEncoding(c))
  const urlOfPage = (other: number): string =>
    withQuery(c.req.url, { from: start.oid, page: `${other}` })
  const resumed =
    resumeAt !== undefined &&
    withQuery(c.req.url, { from: view.store.graph.oid(resumeAt), page: '1' })
  return page(
    c,
    { title: `History of ${titleOf(place)}`, view, tab: 'History' },
    <>
      <PlaceBar place={place} section="commits" />
      <CommitList view={view} commits={commits} path={place.path} />
      {commits.length === 0 && (
        <section class="box">
          <Blank>
            {resumed
              ? 'This stretch of history does not change the path. Older commits may.'
              : number > 1 || from
                ? 'There are no more commits.'
                : 'No commit has changed this path.'}
          </Blank>
        </section>
      )}
      <Pager
        previous={number > 1 && urlOfPage(number - 1)}
        next={hasMore ? urlOfPage(number + 1) : resumed}
        labels={['Newer', 'Older']}
      />
    </>,
  )
}
