import type { RepositoryView } from '../../access/repository-view.ts'
import type { AppContext } from '../../http/context.ts'
import { HttpError } from '../../http/http-error.ts'
import { type LoggedMove, readRefLog, undoRefChange } from '../../operations/change/ref-log.ts'
import { PostForm, submittedView } from '../forms.tsx'
import type { Html } from '../html.ts'
import { withQuery } from '../links.ts'
import { numberIn } from '../paging.ts'
import { Blank, Filter, Notice, Pager } from '../parts/widgets.tsx'
import { plural, shortId, shownName, Time } from '../parts/wording.tsx'
import { visitorView } from '../session.ts'
import { settingsFrame, settingsUrl } from './settings-frame.tsx'
import { submit } from './submission.ts'

const ENTRIES_A_PAGE = 50
const KINDS = { create: 'created', update: 'pushed', force: 'forced', delete: 'deleted' }

function EntryRow({
  c,
  view,
  entry,
}: {
  c: AppContext
  view: RepositoryView
  entry: LoggedMove
}): Html {
  const { id, name, kind, actor, time } = entry
  const current = view.ref(name)?.oid ?? null
  const isLatest = current === entry.new
  const lostHistory = kind === 'force' || kind === 'delete'
  const ids = [entry.old, entry.new].flatMap((oid) => (oid ? shortId(oid) : []))
  return (
    <li>
      <div class="grow">
        <b>{shownName(name)}</b>
        <span class={lostHistory ? 'badge danger' : 'badge'}>{KINDS[kind]}</span>
        <small>
          <code>{ids.join(' → ')}</code> · {actor} · <Time at={time} />
        </small>
      </div>
      {(isLatest || (lostHistory && current !== entry.old)) && (
        <PostForm c={c} action={settingsUrl(view, 'Ref log')}>
          {!isLatest && <input type="hidden" name="force" value="true" />}
          <button
            type="submit"
            name="entry"
            value={id}
            title={entry.old ? `Put it back at ${shortId(entry.old)}` : 'Delete it'}
          >
            {isLatest ? 'Undo' : 'Undo, with later changes'}
          </button>
        </PostForm>
      )}
    </li>
  )
}

async function show(c: AppContext, view: RepositoryView, problem?: HttpError): Promise<Response> {
  const ref = c.req.query('q')?.trim() || undefined
  const from = numberIn(c, 'before')
  const { entries, before } = await readRefLog(view, { ref, before: from, limit: ENTRIES_A_PAGE })
  const urlBefore = (id?: number): string =>
    withQuery(c.req.url, { before: id?.toString(), undone: undefined })
  return settingsFrame(
    c,
    { view, title: 'Ref log', problem },
    <>
      {c.req.query('undone') && <Notice kind="success">The change is undone.</Notice>}
      <div class="toolbar">
        <h1 class="grow">Ref log</h1>
        <Filter
          action={settingsUrl(view, 'Ref log')}
          label="Branch, tag or ref"
          value={ref ?? ''}
        />
      </div>
      <p class="muted">
        Changes of the last {plural(view.repository.settings.refLogDays, 'day')}. An undo is logged
        too, and can itself be undone.
      </p>
      <section class="box">
        <ol class="rows">
          {entries.map((entry) => (
            <EntryRow c={c} view={view} entry={entry} />
          ))}
        </ol>
        {entries.length === 0 && <Blank>No changes are logged.</Blank>}
      </section>
      <Pager
        previous={from !== undefined && urlBefore()}
        next={before !== undefined && urlBefore(before)}
        labels={['Newest', 'Older']}
      />
    </>,
  )
}

export const refLogPage = async (c: AppContext): Promise<Response> =>
  show(c, await visitorView(c, 'admin'))

export async function submitUndo(c: AppContext): Promise<Response> {
  const view = await submittedView(c)
  return submit(
    c,
    async ({ entry = '', force }) => {
      if (!/^\d{1,15}$/.test(entry)) throw new HttpError(400, 'choose an entry to undo')
      await undoRefChange(view, { entry: Number(entry), force: force === 'true' })
      return c.redirect(`${settingsUrl(view, 'Ref log')}?undone=1`, 303)
    },
    ({ problem }) => show(c, view, problem),
  )
}
