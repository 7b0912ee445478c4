import MarkdownIt, { type StateCore } from 'markdown-it'
import type { ByteString } from '../../../storage/format/bytes.ts'
import { fromUrlPath } from '../../operations/browse/url-bytes.ts'
import { loadHighlighter, splitLines } from './highlight.ts'
import { resolvePath } from './relative-path.ts'
import { sanitize } from './sanitize.ts'

/** A link defined once and used many times can make a small file into a huge page. */
const MAX_URL_CHARACTERS = 2_000_000

export interface MarkdownPlace {
  /** The Markdown file's own path. */
  path: ByteString
  urlOf(section: 'blob' | 'raw', path: ByteString): string
}

function resolveUrl(place: MarkdownPlace, written: string, use: 'link' | 'image') {
  const url = written.trim().replace(/^\/\//, 'https://')
  if (/^https?:\/\//i.test(url)) return url
  if (use === 'link' ? /^(mailto:|#)/i.test(url) : /^data:image\//i.test(url)) return url
  const [, target, fragment = ''] = /^([^?#]*)[^#]*(#.*)?$/s.exec(url) as string[]
  if (/^[^/]*:/.test(target)) return undefined
  const path = target ? resolvePath(place.path, fromUrlPath(target)) : place.path
  return place.urlOf(use === 'link' ? 'blob' : 'raw', path) + fragment
}

/** The same ids as GitHub gives, so that tables of contents work. */
function addHeadingIds({ tokens }: StateCore): void {
  const uses = new Map([['main', 1]])
  tokens.forEach((token, at) => {
    if (token.type !== 'heading_open') return
    const slug = (tokens[at + 1].children ?? [])
      .filter(({ type }) => type === 'text' || type === 'code_inline')
      .map(({ content }) => content)
      .join('')
      .toLowerCase()
      .replace(/[^\p{L}\p{M}\p{N}_ -]/gu, '')
      .replaceAll(' ', '-')
    const count = uses.get(slug) ?? 0
    uses.set(slug, count + 1)
    token.attrSet('id', count === 0 ? slug : `${slug}-${count}`)
  })
}

function drawTaskBoxes({ tokens }: StateCore): void {
  tokens.forEach((token, at) => {
    const first = token.children?.[0]
    if (tokens[at - 2]?.type !== 'list_item_open' || first?.type !== 'text') return
    first.content = first.content.replace(/^\[ \] /, '☐ ').replace(/^\[x\] /i, '☑ ')
  })
}

function limitUrls({ tokens }: StateCore): void {
  let room = MAX_URL_CHARACTERS
  for (const token of tokens.flatMap(({ children }) => children ?? [])) {
    if (token.type !== 'link_open' && token.type !== 'image') continue
    room -= (token.attrs ?? []).reduce((sum, [, value]) => sum + `${value}`.length, 0)
    if (room < 0) token.attrs = [['alt', '']]
  }
}

/** HTML that is safe to put in a page, with relative links and images led into the repository. */
export async function renderMarkdown(text: string, place: MarkdownPlace): Promise<string> {
  const highlight = await loadHighlighter()
  const markdown = new MarkdownIt({
    html: true,
    linkify: true,
    highlight: (code, language) => highlight(splitLines(code), language)?.join('\n') ?? '',
  })
  // Or `README.md` would become a link to a host in Moldova.
  markdown.linkify.set({ fuzzyLink: false })
  for (const rule of [addHeadingIds, drawTaskBoxes, limitUrls]) {
    markdown.core.ruler.push(rule.name, rule)
  }
  return sanitize(markdown.render(text), {
    decodeEntities: (value) => markdown.utils.unescapeAll(value.replaceAll('\\', '\\\\')),
    resolveUrl: (url, use) => resolveUrl(place, url, use),
  })
}
