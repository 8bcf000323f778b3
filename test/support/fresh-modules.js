import { vi } from 'vitest';

// Runs before each test file, which so gets entities and helpers of its own. Packages stay loaded.
vi.resetModules();
