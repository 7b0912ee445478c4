/** How a repository's own content looks: files, diffs and Markdown. */
export const CODE_STYLES = /* css */ `
.prose { margin: 0; padding: 16px; white-space: pre-wrap }
.picture { margin: 0; padding: 32px 16px; text-align: center }
.picture img { max-width: 100%; background: repeating-conic-gradient(#8882 0 25%, #0000 0 50%) 0 0 / 16px 16px }

.lines { display: grid; padding: 8px 0; overflow-x: auto; outline-offset: -2px; font: 12.5px/20px var(--mono); tab-size: 8 }
.lines > div { display: flex; scroll-margin-top: 30vh }
.lines a { flex: none; width: 64px; padding-right: 20px; color: var(--muted); text-align: right; user-select: none }
.lines code { padding-right: 16px; font: inherit; white-space: pre }
.lines:not(.scripted) > :target, .lines > .chosen { background: var(--note-tint) }

.changed-files { margin-bottom: 16px }
.changed-files > ol { margin: 8px 0; padding-left: 16px; list-style: none }
.counts { font: 12px var(--mono); white-space: nowrap }
.counts ins { color: var(--good); text-decoration: none }
.counts del { color: var(--bad); text-decoration: none }
.patch > summary { position: sticky; top: 0; z-index: 1; outline-offset: -2px }
.patch > summary::-webkit-details-marker { display: none }
.patch > summary::before { content: ""; margin-top: 4px; border: 4px solid transparent; border-top-color: var(--muted) }
.patch:not([open]) > summary { margin-bottom: -1px }
.patch:not([open]) > summary::before { margin: 0; rotate: -90deg }
.patch .blank { padding: 16px }
.diff { width: 100%; border-collapse: collapse; font: 12.5px/20px var(--mono); tab-size: 8 }
.diff td { padding: 0 8px; vertical-align: top }
.diff td:not(:last-child) { width: 52px; min-width: 52px; color: var(--muted); text-align: right; white-space: nowrap; user-select: none }
.diff td:last-child { position: relative; padding-left: 24px; white-space: pre-wrap }
.diff td:last-child::before { position: absolute; left: 8px }
.diff .added, .diff .added td:not(:last-child) { background: var(--good-tint) }
.diff .removed, .diff .removed td:not(:last-child) { background: var(--bad-tint) }
.diff .added td:last-child::before { content: "+"; color: var(--good) }
.diff .removed td:last-child::before { content: "−"; color: var(--bad) }
.diff :is(.hunk, .remark) { color: var(--muted) }
.diff .hunk { background: var(--panel); line-height: 28px }

.hljs-comment, .hljs-quote { color: var(--muted) }
.hljs-keyword, .hljs-doctag, .hljs-template-tag { color: light-dark(#a3227a, #f591cb) }
.hljs-string, .hljs-regexp, .hljs-link { color: light-dark(#15693d, #8fd6a4) }
.hljs-title, .hljs-section, .hljs-name, .hljs-selector-tag, .hljs-selector-class, .hljs-selector-id { color: light-dark(#2352b8, #8ab8ff) }
.hljs-number, .hljs-literal, .hljs-symbol, .hljs-bullet, .hljs-variable, .hljs-template-variable { color: light-dark(#9c4a00, #f3b274) }
.hljs-type, .hljs-built_in, .hljs-attr, .hljs-attribute { color: light-dark(#0a6878, #6ed0e0) }
.hljs-meta { color: light-dark(#6b43c2, #c3a9ff) }
.hljs-subst { color: var(--text) }
.hljs-addition { color: var(--good) }
.hljs-deletion { color: var(--bad) }
.hljs-section, .hljs-strong { font-weight: 600 }
.hljs-emphasis { font-style: italic }

.markdown { max-width: 960px; margin: 0 auto; padding: 32px; overflow-x: auto; font-size: 15.5px; line-height: 1.6; overflow-wrap: break-word }
.markdown :is(p, ul, ol, dl, pre, table, blockquote, details) { margin: 0 0 16px }
.markdown :is(h1, h2, h3, h4, h5, h6) { margin: 28px 0 14px; font-weight: 600; line-height: 1.25 }
.markdown :is(h1, h2) { padding-bottom: 8px; border-bottom: 1px solid var(--line) }
.markdown h1 { font-size: 1.9em }
.markdown h2 { font-size: 1.45em }
.markdown > :first-child { margin-top: 0 }
.markdown > :last-child, .markdown li > :is(ul, ol), .markdown blockquote > :last-child { margin-bottom: 0 }
.markdown a[href] { text-decoration: underline; text-decoration-thickness: 1px; text-underline-offset: 2px }
.markdown img { max-width: 100% }
.markdown :is(code, kbd, tt) { padding: 2px 5px; border-radius: 5px; background: var(--hover); font: 85% var(--mono) }
.markdown pre { padding: 14px 16px; overflow-x: auto; border-radius: 8px; background: var(--panel) }
.markdown pre code { padding: 0; background: none; font: 13px/1.5 var(--mono) }
.markdown blockquote { padding-left: 16px; border-left: 3px solid var(--line); color: var(--muted) }
.markdown table { display: block; overflow-x: auto; border-collapse: collapse }
.markdown :is(th, td) { padding: 6px 12px; border: 1px solid var(--line) }
.markdown th { background: var(--panel) }
.markdown hr { margin: 24px 0; border: 0; border-top: 1px solid var(--line) }

@media (max-width: 640px) {
  .markdown { padding: 16px }
  .lines a { width: 48px; padding-right: 12px }
  .lines, .diff { font-size: 12px; tab-size: 4 }
  .diff td:not(:last-child) { width: 32px; min-width: 32px; padding: 0 3px; font-size: 11px }
}
`
