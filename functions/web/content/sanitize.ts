// Makes a README's HTML safe by writing it anew. Nothing is passed through: every tag and attribute
// in the result is one of ours, so it does not matter how a browser would have read the original.
import { escapeHtml } from '../html.ts'

const words = (text: string): Set<string> => new Set(text.split(/\s+/))

const VOID_TAGS = words('br hr img source wbr')
const TAGS = words(`a abbr b blockquote br caption center cite code dd del details div dl dt em
  figcaption figure h1 h2 h3 h4 h5 h6 hr i img ins kbd li mark ol p picture pre q s samp small
  source span strike strong sub summary sup table tbody td tfoot th thead tr tt u ul var wbr`)
/** Their content is not meant to be read. */
const DROPPED_WITH_CONTENT = words('script style template')
const PLAIN_ATTRIBUTES = words(
  'align alt colspan dir height id lang media open rowspan start title valign width',
)
const URL_ATTRIBUTES = new Map([
  ['a href', 'link'],
  ['img src', 'image'],
  ['source srcset', 'image'],
] as const)
const OWN_CLASS = /^hljs-[\w -]+$/
const MAX_DEPTH = 100

const MARKUP = /<!--|<(\/?)([a-z][a-z0-9-]*)((?:[\s/][^<>]*)?)>/gi
const ATTRIBUTE = /([^\s"'/=]+)(?:\s*=\s*(?:"([^"]*)"|'([^']*)'|(\S+)))?/g

export interface SanitizeOptions {
  decodeEntities(text: string): string
  /** Where a URL should lead, or undefined to drop it. */
  resolveUrl(url: string, use: 'link' | 'image'): string | undefined
}

function attributesOf(tag: string, source: string, options: SanitizeOptions): string {
  const kept = new Map<string, string>()
  for (const [, written, double, single, bare] of source.matchAll(ATTRIBUTE)) {
    const name = tag === 'a' && /^name$/i.test(written) ? 'id' : written.toLowerCase()
    const value = options.decodeEntities(double ?? single ?? bare ?? '')
    const use = URL_ATTRIBUTES.get(`${tag} ${name}` as 'a href')
    const url = use && options.resolveUrl(value, use)
    const alignment = name === 'style' && /^text-align:(\w+)$/.exec(value)?.[1]
    if (url) kept.set(name, url)
    else if (alignment) kept.set('align', alignment)
    else if (PLAIN_ATTRIBUTES.has(name) || (name === 'class' && OWN_CLASS.test(value))) {
      kept.set(name, value)
    }
  }
  if (tag === 'a') kept.set('rel', 'nofollow ugc')
  return [...kept].map(([name, value]) => ` ${name}="${escapeHtml(value)}"`).join('')
}

/** The result closes every tag that it opens, and no other. */
export function sanitize(html: string, options: SanitizeOptions): string {
  const output: string[] = []
  const open: string[] = []
  const closeDownTo = (depth: number): void => {
    while (open.length > depth) output.push(`</${open.pop()}>`)
  }
  const markup = new RegExp(MARKUP)
  const skipPast = (end: RegExp): void => {
    end.lastIndex = markup.lastIndex
    markup.lastIndex = end.test(html) ? end.lastIndex : html.length
  }
  for (let at = 0; at < html.length; at = markup.lastIndex) {
    const match = markup.exec(html)
    // An entity in text can only ever stand for text, so `&` may stay.
    output.push(html.slice(at, match?.index).replaceAll('<', '&lt;').replaceAll('>', '&gt;'))
    if (!match) break
    const [, slash, name, attributes] = match
    const tag = name?.toLowerCase()
    if (!tag) skipPast(/-->/g)
    else if (slash) closeDownTo(open.includes(tag) ? open.lastIndexOf(tag) : open.length)
    else if (DROPPED_WITH_CONTENT.has(tag)) skipPast(new RegExp(`</${tag}\\s*>`, 'gi'))
    else if (TAGS.has(tag) && open.length < MAX_DEPTH) {
      output.push(`<${tag}${attributesOf(tag, attributes, options)}>`)
      if (!VOID_TAGS.has(tag)) open.push(tag)
    }
  }
  closeDownTo(0)
  return output.join('')
}
