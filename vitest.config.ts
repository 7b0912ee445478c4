import { defineConfig } from 'vitest/config'

export default defineConfig({
  test: {
    globalSetup: 'test/harness/global-setup.ts',
    // End-to-end cases spawn many git processes. Nothing is asserted about time.
    testTimeout: 180_000,
    hookTimeout: 120_000,
    maxWorkers: 2,
    projects: [
      { extends: true, test: { name: 'all' } },
      {
        extends: true,
        // Layers of a few objects, so that these small repositories take the paths of a huge one.
        test: {
          name: 'small layers',
          env: { SMALL_LAYERS: '1' },
          include: [
            'test/differential/*.test.ts',
            'test/git/{faults,hidden-refs,upload-pack-v2}.test.ts',
          ],
        },
      },
    ],
  },
})
