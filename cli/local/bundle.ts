// Wrangler would make the Worker one script, and every new isolate would parse all of it. In
// separate modules, the API, the pages and the S3 SDK are compiled only when they are first imported.
import { rmSync } from 'node:fs'
import { basename, join } from 'node:path'
import type { Plugin } from 'esbuild'
import { PROJECT_ROOT } from './wrangler.ts'

/** Where `main` in wrangler.toml expects the modules. */
export const BUNDLE_FOLDER = 'dist'

/** Importing `file?built` gives the text of that stylesheet or script, built for browsers. */
const browserFiles: Plugin = {
  name: 'browser-files',
  setup({ onLoad, esbuild }) {
    onLoad({ filter: /[\\/]assets[\\/]/ }, async ({ path, suffix }) => {
      if (suffix !== '?built') return undefined
      const { outputFiles } = await esbuild.build({
        entryPoints: [path],
        bundle: true,
        write: false,
        format: 'esm',
        target: 'es2022',
        minifyWhitespace: true,
      })
      return { contents: outputFiles[0].text, loader: 'text' }
    })
  },
}

/** iconv-lite asks for Node's modules with `require`, which a module in a Worker lacks. */
const requiredBuiltins: Plugin = {
  name: 'required-builtins',
  setup({ onResolve, onLoad }) {
    const namespace = 'builtin'
    onResolve({ filter: /^(buffer|string_decoder)$/ }, ({ path }) => ({ path, namespace }))
    onLoad({ filter: /./, namespace }, ({ path }) => ({ contents: `export * from 'node:${path}'` }))
  },
}

/** Replaces `folder` with the Worker's modules, and returns the path of the main one. */
export async function bundleWorker(folder: string, entry = 'functions/index.ts'): Promise<string> {
  const { build } = await import('esbuild')
  rmSync(folder, { recursive: true, force: true })
  await build({
    absWorkingDir: PROJECT_ROOT,
    entryPoints: [entry],
    outdir: folder,
    bundle: true,
    splitting: true,
    format: 'esm',
    target: 'es2024',
    conditions: ['workerd', 'worker', 'browser'],
    external: ['cloudflare:*', 'node:*'],
    // The AWS SDK's browser build parses XML with DOMParser, which Workers lack.
    alias: { '@aws-sdk/xml-builder': '@aws-sdk/xml-builder/dist-cjs/index.js' },
    // As in tsconfig.json, which esbuild ignores when the package lies under node_modules.
    jsx: 'automatic',
    jsxImportSource: 'hono/jsx',
    plugins: [browserFiles, requiredBuiltins],
  })
  return join(folder, `${basename(entry, '.ts')}.js`)
}
