import { raw } from 'hono/html'
import type { Child } from 'hono/jsx'
import { formatBytes, KiB, MiB, toByteString } from '../../../storage/format/bytes.ts'
import { looksBinary } from '../../../storage/format/diff/lines.ts'
import { formatCount } from '../../../storage/format/limits.ts'
import type { AppContext } from '../../http/context.ts'
import {
  type CommitFiles,
  isExecutable,
  isSymlink,
  type StoredEntry,
} from '../../operations/browse/files.ts'
import {
  guessEncoding,
  isBinary,
  readableName,
  readableText,
} from '../../operations/browse/text.ts'
import { POINTER_BYTES, parsePointer } from '../../operations/large-files/pointer.ts'
import {
  languageOf,
  lineRows,
  linesAsHtml,
  loadHighlighter,
  splitLines,
} from '../content/highlight.ts'
import { resolvePath } from '../content/relative-path.ts'
import { submodulePage, submoduleUrls } from '../content/submodules.ts'
import { imageTypeOf } from '../files/raw-file.ts'
import { Choice } from '../forms.tsx'
import type { Html } from '../html.ts'
import { repositoryUrl, urlOf, withQuery } from '../links.ts'
import { isMarkdown, MAX_MARKDOWN_BYTES, markdownDocument } from '../parts/document.tsx'
import { Icon } from '../parts/icon.tsx'
import type { Place } from '../parts/place.tsx'
import { Blank } from '../parts/widgets.tsx'
import { plural, shownName } from '../parts/wording.tsx'

const MAX_SHOWN_FILE_BYTES = 1 * MiB
const MAX_SHOWN_LINES = 20_000
const MAX_GITMODULES_BYTES = 256 * KiB

const ENCODINGS: Record<string, string> = {
  'utf-8': 'UTF-8',
  'windows-1252': 'Western',
  'windows-1250': 'Central European',
  'windows-1251': 'Cyrillic',
  'koi8-r': 'Cyrillic (KOI8-R)',
  'windows-1253': 'Greek',
  'windows-1254': 'Turkish',
  'windows-1255': 'Hebrew',
  'windows-1256': 'Arabic',
  shift_jis: 'Japanese (Shift JIS)',
  'euc-jp': 'Japanese (EUC-JP)',
  'euc-kr': 'Korean',
  gb18030: 'Simplified Chinese',
  big5: 'Traditional Chinese',
}

/** A file's body, and what its header says and offers besides the size. */
interface Shown {
  body: Child
  facts?: (string | false)[]
  controls?: Child
  /** The blob only names the file, so saving it under the file's name would mislead. */
  isPointer?: boolean
}

async function numberedLines(lines: string[], path: string): Promise<Html> {
  const shown = lines.slice(0, MAX_SHOWN_LINES)
  const rows = lineRows(linesAsHtml(await loadHighlighter(), shown, languageOf(path)))
  return (
    <>
      <section class="lines" aria-label="Content" tabindex={0}>
        {raw(rows)}
      </section>
      {lines.length > shown.length && (
        <Blank>Only the first {formatCount(shown.length)} lines are shown.</Blank>
      )}
    </>
  )
}

const EncodingForm = ({ encoding }: { encoding: string }): Html => (
  <form class="inline" aria-label="Encoding">
    <Choice name="encoding" value={encoding} options={ENCODINGS} />
    <button type="submit">Read as</button>
  </form>
)

async function showText(
  c: AppContext,
  place: Place,
  content: Uint8Array,
  image?: Html,
): Promise<Shown> {
  const { path } = place
  const guess = guessEncoding(content)
  const asked = c.req.query('encoding') ?? ''
  const encoding = Object.hasOwn(ENCODINGS, asked) ? asked : guess
  const text = readableText(content, encoding)
  const lines = splitLines(text)
  const hasPreview = image || (isMarkdown(path) && content.length <= MAX_MARKDOWN_BYTES)
  const showsPreview = hasPreview && c.req.query('plain') === undefined
  return {
    facts: [
      plural(lines.length, 'line'),
      text.includes('\r\n') && 'CRLF',
      encoding !== 'utf-8' && encoding,
    ],
    controls: (
      <>
        {!looksBinary(content) && (
          <a class="button" rel="nofollow" href={urlOf(place.view, 'blame', place.name, path)}>
            Blame
          </a>
        )}
        {!guess.startsWith('utf-') && <EncodingForm encoding={encoding} />}
        {hasPreview && (
          <a class="button" href={withQuery(c.req.url, { plain: showsPreview ? '1' : undefined })}>
            {showsPreview ? 'Source' : 'Preview'}
          </a>
        )}
      </>
    ),
    body: showsPreview
      ? (image ?? (await markdownDocument(place, path, text)))
      : await numberedLines(lines, path),
  }
}

function showSymlink({ view, name, path }: Place, target: string): Shown {
  const url = !target.startsWith('/') && urlOf(view, 'blob', name, resolvePath(path, target))
  const label = <code>{shownName(target)}</code>
  return {
    body: <Blank>A symbolic link to {url ? <a href={url}>{label}</a> : label}</Blank>,
    isPointer: true,
  }
}

async function showFile(c: AppContext, place: Place, file: StoredEntry): Promise<Shown> {
  const { view, name, path } = place
  const notice = (text: string): Shown => ({ body: <Blank>{text}</Blank> })
  const rawUrl = urlOf(view, 'raw', name, path)
  const unshown = (reason: string): Shown => ({
    body: (
      <Blank>
        {reason}{' '}
        <a href={rawUrl} download={readableName(file.name)}>
          Download it
        </a>
      </Blank>
    ),
  })
  const image = imageTypeOf(file.name) ? (
    <p class="picture">
      <img src={rawUrl} alt={shownName(file.name)} />
    </p>
  ) : undefined
  if (file.size === 0) return notice('This file is empty.')
  if (file.size > MAX_SHOWN_FILE_BYTES) {
    return image ? { body: image } : unshown('This file is too large to show.')
  }
  const content = await view.store.reader.read(file.object)
  if (isSymlink(file)) return showSymlink(place, toByteString(content))
  const pointer = file.size <= POINTER_BYTES.most && parsePointer(content)
  if (pointer) {
    const size = formatBytes(pointer.size)
    const text = `This file of ${size} is stored with Git LFS. Clone with git-lfs to get it.`
    return { ...notice(text), facts: ['LFS pointer'], isPointer: true }
  }
  if (!isBinary(content)) return showText(c, place, content, image)
  return image ? { body: image } : unshown('This file is binary.')
}

export async function fileBox(c: AppContext, place: Place, file: StoredEntry): Promise<Html> {
  const { body, facts = [], controls, isPointer } = await showFile(c, place, file)
  const rawUrl = urlOf(place.view, 'raw', place.name, place.path)
  const allFacts = [...facts, formatBytes(file.size), isExecutable(file) && 'executable']
  return (
    <section class="box">
      <header>
        <span class="muted grow">{allFacts.filter(Boolean).join(' · ')}</span>
        {controls}
        <a class="button" href={rawUrl}>
          Raw
        </a>
        {!isPointer && (
          <a
            class="button"
            href={rawUrl}
            download={readableName(file.name)}
            title="Download"
            aria-label="Download"
          >
            <Icon name="download" />
          </a>
        )}
      </header>
      {body}
    </section>
  )
}

export async function submoduleBox(
  c: AppContext,
  { view }: Place,
  files: CommitFiles,
  { path, oid }: StoredEntry,
): Promise<Html> {
  const config = await files.find('.gitmodules')
  const isReadable = config?.kind === 'blob' && config.size <= MAX_GITMODULES_BYTES
  const text = isReadable ? toByteString(await view.store.reader.read(config.object)) : ''
  const url = submoduleUrls(text).get(path)
  const href = url && submodulePage(readableName(url), c.env.origin + repositoryUrl(view))
  const label = url && <code>{shownName(url)}</code>
  return (
    <section class="box">
      <Blank>
        A submodule at commit <code>{oid}</code>
        {label && ' of '}
        {href ? (
          <a href={href} rel="nofollow ugc">
            {label}
          </a>
        ) : (
          label
        )}
      </Blank>
    </section>
  )
}
