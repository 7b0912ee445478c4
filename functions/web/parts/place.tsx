// Where a page is: the revision, with a menu of others, and the path.

import type { ByteString } from '../../../storage/format/bytes.ts'
import { HEADS, TAGS } from '../../../storage/format/ref-name.ts'
import type { RepositoryView } from '../../access/repository-view.ts'
import type { AppContext } from '../../http/context.ts'
import { segmentsOf } from '../../operations/browse/history-index.ts'
import { recentRefs } from '../../operations/browse/recent-refs.ts'
import {
  type Revision,
  resolveRevisionAndPath,
  shortRefName,
} from '../../operations/browse/revision.ts'
import { subjectOf } from '../../operations/browse/url-bytes.ts'
import type { Html } from '../html.ts'
import { linkName, repositoryUrl, urlOf } from '../links.ts'
import { Icon } from './icon.tsx'
import { shownName, shownRevision } from './wording.tsx'

const REFS_IN_MENU = 100

export interface Place {
  view: RepositoryView
  revision: Revision
  /** The revision in links. */
  name: ByteString
  path: ByteString
}

export async function placeOf(c: AppContext, view: RepositoryView): Promise<Place> {
  const { revision, path } = await resolveRevisionAndPath(view, subjectOf(c.req.url))
  return { view, revision, name: linkName(view, revision), path }
}

export const titleOf = ({ path, name }: Place): string =>
  path ? `${shownName(path)} at ${shownRevision(name)}` : shownRevision(name)

/** The names that a menu offers, newest first. */
export async function menuRefs(view: RepositoryView, prefix: ByteString): Promise<ByteString[]> {
  return (await recentRefs(view, prefix)).refs
    .filter(({ time }) => time !== undefined)
    .slice(0, REFS_IN_MENU)
    .map(({ name }) => shortRefName(view, name))
}

interface PlaceProps {
  place: Place
  section: 'tree' | 'commits' | 'blame' | 'search'
}

async function RevisionMenu({ place, section }: PlaceProps): Promise<Awaited<Html>> {
  const { view, revision, name, path } = place
  const groups = [
    ['Branches', await menuRefs(view, HEADS)],
    ['Tags', await menuRefs(view, TAGS)],
  ] as const
  const refIcon = revision.ref?.name.startsWith(TAGS) ? 'tag' : 'branch'
  return (
    <details class="menu">
      <summary class="button" aria-keyshortcuts="w" title="Switch branch or tag">
        <Icon name={revision.ref ? refIcon : 'commit'} />
        <span class="clip">{shownRevision(name)}</span>
      </summary>
      <div class="popup">
        <input
          type="search"
          placeholder="Find a branch or tag"
          aria-label="Find a branch or tag"
          hidden
        />
        <div class="groups">
          {groups.map(([label, names]) => (
            <section hidden={names.length === 0}>
              <h2>
                {label} <a href={`${repositoryUrl(view)}/${label.toLowerCase()}`}>View all</a>
              </h2>
              <ul>
                {names.map((each) => (
                  <li>
                    <a
                      href={urlOf(view, section, each, path)}
                      aria-current={each === name ? 'true' : undefined}
                    >
                      {shownRevision(each)}
                    </a>
                  </li>
                ))}
              </ul>
            </section>
          ))}
        </div>
      </div>
    </details>
  )
}

export function PlaceBar({ place, section }: PlaceProps): Html {
  const { view, revision, name, path } = place
  const segments = segmentsOf(path)
  const labels = [view.repository.name.split('/')[1], ...segments.map(shownName)]
  const urlAt = (depth: number): string =>
    urlOf(view, section === 'blame' ? 'tree' : section, name, segments.slice(0, depth).join('/'))
  return (
    <div class="toolbar">
      <RevisionMenu place={place} section={section} />
      <h1 class="crumbs grow">
        {labels.map((label, depth) =>
          depth === segments.length ? (
            <b>{label}</b>
          ) : (
            <>
              <a href={urlAt(depth)}>{label}</a>
              <span class="muted"> / </span>
            </>
          ),
        )}
      </h1>
      {name !== revision.oid && (
        <a
          class="quiet permalink"
          href={urlOf(view, section, revision.oid, path)}
          aria-keyshortcuts="y"
        >
          Permalink
        </a>
      )}
    </div>
  )
}
